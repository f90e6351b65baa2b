package wire

// MaxProblems bounds the problems listed for one message.
const MaxProblems = 32

// ProblemKind says in which way an element breaks its format.
type ProblemKind string

// The kinds of problem.
const (
	BadVersion  ProblemKind = "bad_version"
	BadLength   ProblemKind = "bad_length"
	BadValue    ProblemKind = "bad_value"
	BadChecksum ProblemKind = "bad_checksum"
	Missing     ProblemKind = "missing"
	Misplaced   ProblemKind = "misplaced"
)

// Problem is one breach of a message's format.
type Problem struct {
	Kind ProblemKind `json:"kind"`
	// Element names the part, in its RFC's terms: "RECORD_ROUTE object".
	Element string `json:"element"`
	// Detail continues the sentence that Element begins: "is empty".
	Detail string `json:"detail"`
	// Reference is the RFC section that gives the format.
	Reference string `json:"reference"`
	// Benign is set when the meaning of the message is still clear.
	Benign bool `json:"benign"`
}

// String says the problem in words.
func (p Problem) String() string { return p.Element + " " + p.Detail }

// Status says how well a message decoded.
type Status struct {
	Problems []Problem
	// Truncated is set when the capture holds only the start of the message.
	// That is no problem of its sender's, and what seems absent may be there.
	Truncated bool
}

// Reset clears the status for the next message.
func (s *Status) Reset() { s.Problems, s.Truncated = s.Problems[:0], false }

// Report lists a problem, up to MaxProblems. Past that, one that spoils the
// message still replaces the last, so that Whole stays true to the message.
func (s *Status) Report(problem Problem) {
	switch {
	case len(s.Problems) < MaxProblems:
		s.Problems = append(s.Problems, problem)
	case !problem.Benign:
		s.Problems[MaxProblems-1] = problem
	}
}

// Whole reports whether all of the message was captured and understood, so
// that an element which was not decoded was not sent.
func (s *Status) Whole() bool {
	for i := range s.Problems {
		if !s.Problems[i].Benign {
			return false
		}
	}
	return !s.Truncated
}

// Message is what every protocol's message offers. Its exported fields are
// its JSON form.
type Message interface {
	// Kind returns the message type's code and its name in the RFC.
	Kind() (code uint8, name string)
	// Health returns the status of the last Decode.
	Health() *Status
	// AppendSummary appends one printable line of the main fields, with codes
	// by name, and without the message type.
	AppendSummary(line []byte) []byte
}
