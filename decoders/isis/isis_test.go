package isis

import (
	"testing"

	"pathwitness/decoders/wire/wiretest"
)

func lsp(tlvs string) []byte {
	return wiretest.WithLength(8, wiretest.Hex("831b0100 14010000 0000 04b0 19200000200100 02 00000009 0000 03"+tlvs))
}

func cases() []wiretest.Case {
	type list = []string
	return []wiretest.Case{
		{Name: "TE link, RFC 5305 §3, RFC 4124 §5.1", Data: lsp("8604 c0000201 8902 5031 162a 19200000200200 00000a 1f 0604c6336401 120300000b 090449742400 160c 00000000 49742400 48f42400"),
			JSON: list{"'level':2", "'node_id':'1920.0000.2001.00','fragment':2,'sequence':9", "'hostname':'P1','te_router_id':'192.0.2.1'",
				"'neighbor_id':'1920.0000.2002.00','metric':10,'local_addresses':['198.51.100.1'],'te_metric':11,'max_bandwidth':1000000", "'constraints':[1000000,500000]"}},
		{Name: "a password shows as its type alone", Data: lsp("0a04 01616263"), JSON: list{"'checksum':0,'other_tlv_types':[10]}"}},
		{Name: "entry past its TLV", Data: lsp("160b 19200000200200 00000a 08 8604 c0000201"), JSON: list{"'te_router_id'"}, Problems: list{"extended IS reachability TLV"}},
		{Name: "TLV past the end", Data: lsp("8610 c0"), Problems: list{"link-state PDU"}},
	}
}

func TestDecode(t *testing.T) { wiretest.Run[Message](t, cases()) }

func FuzzDecode(f *testing.F) { wiretest.Fuzz[Message](f, cases()) }

func TestPassword(t *testing.T) {
	for tlvs, want := range map[string]string{"8902 5031 0a04 01616263": "abc", "0a04 36616263": "", "0aff 016162": "ab"} {
		if got := Password(lsp(tlvs)); string(got) != want {
			t.Errorf("%s: got %q, want %q", tlvs, got, want)
		}
	}
}
