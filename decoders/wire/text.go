package wire

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Text is a name as the wire carried it: any bytes at all.
type Text []byte

// String returns the name with everything unprintable escaped.
func (t Text) String() string { return Printable(string(t)) }

// MarshalText keeps valid UTF-8 as it is, for the encoder to escape. Other
// names are escaped here, since JSON would turn them all into U+FFFD.
func (t Text) MarshalText() ([]byte, error) {
	if utf8.Valid(t) {
		return t, nil
	}
	return []byte(t.String()), nil
}

// Printable escapes, in Go's notation, whatever could steer a terminal or
// disguise a name: control and format characters, and invalid UTF-8. Applying
// it twice changes nothing more.
func Printable(text string) string {
	if !strings.ContainsFunc(text, needsEscape) {
		return text
	}
	var escaped strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if needsEscape(r) {
			quoted := strconv.QuoteToASCII(text[:size])
			escaped.WriteString(quoted[1 : len(quoted)-1])
		} else {
			escaped.WriteString(text[:size])
		}
		text = text[size:]
	}
	return escaped.String()
}

func needsEscape(r rune) bool { return r == utf8.RuneError || !unicode.IsPrint(r) }
