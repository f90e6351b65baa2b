package wire

// UnknownName is the name of a code that no table lists.
const UnknownName = "unknown"

// NameIn looks a code up in a table of names.
func NameIn[Code ~uint8 | ~uint16 | ~uint32](names []string, code Code) string {
	if uint64(code) < uint64(len(names)) && names[code] != "" {
		return names[code]
	}
	return UnknownName
}

// Spoiled reports a problem that cost part of the message.
func (s *Status) Spoiled(kind ProblemKind, element, detail, reference string) {
	s.Report(Problem{Kind: kind, Element: element, Detail: detail, Reference: reference})
}

// Benign reports a problem that leaves the meaning clear.
func (s *Status) Benign(kind ProblemKind, element, detail, reference string) {
	s.Report(Problem{Kind: kind, Element: element, Detail: detail, Reference: reference, Benign: true})
}
