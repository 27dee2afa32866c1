package rdftext

import (
	"bytes"
	"testing"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/vocab"
)

func TestScansFindEveryByteAtEveryOffset(t *testing.T) {
	for length := range 26 {
		for at := range length {
			for c := range 256 {
				for _, filler := range []byte{'!', '#', ']', 0x80, 0xFF} {
					s := bytes.Repeat([]byte{filler}, length)
					s[at] = byte(c)
					quotable, legal := length, length
					if c < ' ' || c == '"' || c == '\\' {
						quotable = at
					}
					if iri.IsIllegal(byte(c)) {
						legal = at
					}
					if QuotableLen(s) != quotable || IRILen(string(s)) != legal {
						t.Fatalf("%q: got %d and %d, want %d and %d", s, QuotableLen(s), IRILen(s), quotable, legal)
					}
				}
			}
		}
	}
}

func TestBlankLabelsStayDifferent(t *testing.T) {
	seen := map[string]string{}
	var visit func(s string)
	visit = func(s string) {
		label := string(AppendBlankLabel(nil, s))
		if other, taken := seen[label]; taken {
			t.Fatalf("%q and %q both become %q", s, other, label)
		}
		if seen[label] = s; len(s) < 6 {
			for _, c := range "_x20 5F" {
				visit(s + string(c))
			}
		}
	}
	visit("")
}

func TestBareDatatype(t *testing.T) {
	for datatype, texts := range map[string][]string{
		vocab.Integer: {"0", "-007", "+1"},
		vocab.Decimal: {"1.0", "-.5"},
		vocab.Double:  {"1e0", "1.E-3", ".5e+10"},
		vocab.Boolean: {"true", "false"},
		"":            {"", "-", ".", "1.", "1e", ".e1", "1 ", "INF", "NaN", "True", "1.0.0"},
	} {
		for _, text := range texts {
			if got := BareDatatype(text); got != datatype {
				t.Errorf("%q: got %q, want %q", text, got, datatype)
			}
		}
	}
}

func TestCheckLanguage(t *testing.T) {
	for tag, valid := range map[string]bool{"en": true, "de-CH-1996": true, "": false, "1": false, "en-": false, "a--b": false, "en_GB": false} {
		if err := CheckLanguage(tag); (err == nil) != valid {
			t.Errorf("%q: %v", tag, err)
		}
	}
}
