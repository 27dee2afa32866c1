package settings

import (
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/fault"
)

func FuzzProperties(f *testing.F) {
	f.Add("jdbc.url=jdbc\\:postgresql://h/d\r\njdbc.property.ssl=true\nontop.sameAs = true\nontop.query.defaultTimeout: 3\\\n0")
	f.Add("# c\n!d\njdbc.password=\\u00e9${x}\\")
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := parseProperties("p", []byte(text)); err == nil && (p.Timeout != nil && *p.Timeout < 0 || strings.Contains(p.CacheControl, "\n")) {
			t.Errorf("accepted %+v", p)
		}
	})
}

func FuzzConfig(f *testing.F) {
	f.Add("ontology: [a, \"b\"]\nmapping:\n  - c\ndb: embedded:data")
	f.Add("---\r\nport: 080 # a comment\r\n---\ndb: &a {x: *a}")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := ParseConfig("qt.yaml", []byte(text), keys); err != nil && !strings.Contains(err.Error(), "qt.yaml") {
			t.Errorf("the error has no place: %v", err)
		}
	})
}

type document struct{ Rules []string }

func FuzzDecode(f *testing.F) {
	f.Add(`{"rules": ["a"], "other": 1}`)
	f.Add("rules = ['''a''', \"b\"]\n[[x.y]]\nz = {a = [1]}")
	f.Fuzz(func(t *testing.T, text string) {
		_, tomlErr := DecodeTOML("side", []byte(text), &document{})
		for _, err := range []error{tomlErr, DecodeJSON("side", []byte(text), &document{})} {
			if err != nil && !strings.HasPrefix(err.Error(), "side") {
				t.Errorf("the error has no place: %v", err)
			}
		}
	})
}

func TestDecodeFaults(t *testing.T) {
	for text, want := range map[string]string{
		"{\n\"rules\": [\"a\",]}": "f:2:15: invalid character ']'",
		"{\n \"rule\": []}":       `f:2:2: the key "rule" is not supported`,
		`{"rules": 1}`:            "cannot be a JSON number",
		`{"rules": [`:             "ends too early",
		`{} {}`:                   "text after the JSON",
	} {
		if err := DecodeJSON("f", []byte(text), &document{}); err == nil || !strings.Contains(fault.Text(err), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	for text, want := range map[string]string{"\nrules = [a]": "f:2:", "rules = " + strings.Repeat("[", 1<<20): "nest more than"} {
		if _, err := DecodeTOML("f", []byte(text), &document{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", text, err, want)
		}
	}
}
