package pcep

import (
	"fmt"
	"net/netip"

	"pathwitness/decoders/route"
)

type pathHop struct {
	Address netip.Addr
	Label   uint32
	Loose   bool
}

func (h pathHop) is(s route.Subobject) bool { return h == pathHopOf(&s) }

func pathHopOf(s *route.Subobject) pathHop {
	if s.Label.Present {
		return pathHop{Label: s.Label.Value}
	}
	return pathHop{s.Address, s.SID.Value, s.Loose}
}

func pathOf(subobjects []route.Subobject) []pathHop {
	path := make([]pathHop, len(subobjects))
	for i := range subobjects {
		path[i] = pathHopOf(&subobjects[i])
	}
	return path
}

func pathText(path []pathHop) []string {
	text := make([]string, len(path))
	for i, hop := range path {
		if text[i] = hop.Address.String(); !hop.Address.IsValid() {
			text[i] = fmt.Sprint("label ", hop.Label)
		}
		if hop.Loose {
			text[i] += " (loose)"
		}
	}
	return text
}

func hopNames(subobjects []route.Subobject) []string { return pathText(pathOf(subobjects)) }
