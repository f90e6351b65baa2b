package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"time"
	"unicode/utf8"

	"pathwitness/storage"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// MaxFileSize bounds the configuration file.
	MaxFileSize = 16 << 20
	// VariablePrefix begins the name of each variable. The rest is the key's
	// path in capitals, with underscores.
	VariablePrefix = "PATHWITNESS_"
)

// Load returns the defaults, changed by the file if a path is given, and then
// by the variables.
func Load(path string, getenv func(string) string) (Config, error) {
	c := Default(getenv)
	if path != "" {
		if err := c.readFile(path); err != nil {
			return c, fmt.Errorf("%s: %w", path, err)
		}
	}
	for _, key := range keysOf(reflect.ValueOf(&c).Elem(), "") {
		if text := getenv(key.Variable()); text != "" {
			if err := key.setFromVariable(text); err != nil {
				return c, fmt.Errorf("%s: %w", key.Variable(), err)
			}
		}
	}
	return c, c.check()
}

func (c *Config) readFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("the configuration cannot be read: %w", errors.Unwrap(err))
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, MaxFileSize+1))
	switch {
	case err != nil:
		return fmt.Errorf("the configuration cannot be read: %w", err)
	case len(data) > MaxFileSize:
		return fmt.Errorf("is larger than the %d MiB that a configuration may be", MaxFileSize>>20)
	}
	return c.Parse(data)
}

// Parse applies a YAML file, in any encoding that an editor marks.
func (c *Config) Parse(data []byte) error {
	text, err := asUTF8(data)
	if err != nil {
		return err
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return explainSyntax(err, text)
		}
		budget := MaxFileSize
		if err := assign(document.Content[0], reflect.ValueOf(c).Elem(), "", &budget); err != nil {
			return err
		}
	}
}

func asUTF8(data []byte) ([]byte, error) {
	fallback := encoding.Nop
	// Without a byte order mark, UTF-16 shows by the zeros in its first character.
	if len(data) >= 2 && data[0] != 0 && data[1] == 0 {
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	} else if len(data) >= 2 && data[0] == 0 {
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(fallback.NewDecoder()), data)
	if err != nil {
		return nil, fmt.Errorf("is not text: %w", err)
	}
	// Text pasted from a web page has no-break spaces, and DOS ends a file with ^Z.
	text = bytes.TrimRight(bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" ")), "\x1a")
	lines := bytes.SplitAfter(text, []byte("\n"))
	for i, line := range lines {
		if comment := bytes.IndexByte(line, '#'); comment >= 0 && utf8.Valid(line[:comment]) {
			lines[i] = bytes.ToValidUTF8(line, nil)
		} else if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d: is not UTF-8: save the file as UTF-8", i+1)
		}
	}
	return bytes.Join(lines, nil), nil
}

func explainSyntax(err error, text []byte) error {
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	if bytes.Contains(text, []byte("\n\t")) {
		message += " (YAML is indented with spaces, not tabs)"
	}
	return errors.New(message)
}

// check finds what no single value shows.
func (c *Config) check() error {
	var taken [8]bool
	for _, class := range c.Settings().TEClasses {
		if int(class.Index) >= len(taken) || taken[class.Index] {
			return errors.New("te_classes: there are eight TE-classes, and each index from 0 to 7 may be given once")
		}
		taken[class.Index] = true
	}
	for _, mute := range c.Alerts.Mute {
		if mute.Rule == "" && mute.Router == "" || strings.TrimSpace(mute.Reason) == "" {
			return errors.New("alerts.mute: each entry needs a rule or a router, and a reason")
		}
	}
	if c.Retention != 0 && time.Duration(c.Retention) < storage.LeastRetention {
		return errors.New("retention: give at least 1d, or 0s to keep rows for good")
	}
	for _, address := range [...][2]string{{"url", c.Web.URL}, {"grafana_url", c.Web.GrafanaURL}} {
		if err := new(URL).UnmarshalText([]byte(address[1])); err != nil {
			return fmt.Errorf("web.%s: %w", address[0], err)
		}
	}
	if (c.Web.TLSCert == "") != (c.Web.TLSKey == "") {
		return errors.New("web: tls_cert and tls_key go together")
	}
	return nil
}

// Write prints the settings as YAML, without their secrets.
func (c Config) Write(w io.Writer) error {
	encoder := yaml.NewEncoder(w)
	encoder.SetIndent(2)
	return errors.Join(encoder.Encode(c), encoder.Close())
}
