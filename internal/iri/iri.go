// Package iri resolves and checks IRIs.
//
// In: IRI references as users write them. Out: absolute IRIs, spelled as they were:
// RDF compares IRIs as strings, so neither case nor percent-encoding is normalised.
package iri

import (
	"fmt"
	"path/filepath"
	"strings"
)

// IsAbsolute reports whether s starts with a scheme.
func IsAbsolute(s string) bool { return schemeEnd(s) > 0 }

// schemeEnd returns the offset after the scheme's colon, or 0 if there is no scheme.
func schemeEnd(s string) int {
	for i := range len(s) {
		switch c := s[i]; {
		case 'a' <= c|0x20 && c|0x20 <= 'z':
		case i == 0:
			return 0
		case c == ':':
			return i + 1
		case '0' <= c && c <= '9', c == '+', c == '-', c == '.':
		default:
			return 0
		}
	}
	return 0
}

var illegal = func() (table [256]bool) {
	for c := range table {
		table[c] = c <= ' ' || strings.IndexByte("<>\"{}|^`\\", byte(c)) >= 0
	}
	return table
}()

// IsIllegal reports whether c is one of the characters that Turtle and SPARQL bar from IRIs:
// the controls, the space and <>"{}|^`\.
func IsIllegal(c byte) bool { return illegal[c] }

// IndexIllegal returns the offset of the first illegal character of s, or -1.
func IndexIllegal[S ~string | ~[]byte](s S) int {
	for i := range len(s) {
		if illegal[s[i]] {
			return i
		}
	}
	return -1
}

// IsValid reports whether s is absolute and free of illegal characters, so that every RDF syntax can spell it.
func IsValid(s string) bool { return IsAbsolute(s) && IndexIllegal(s) < 0 }

// EncodeIllegal percent-encodes the illegal characters of s and leaves the rest alone.
func EncodeIllegal(s string) string {
	if IndexIllegal(s) < 0 {
		return s
	}
	var out []byte
	for _, c := range []byte(s) {
		if illegal[c] {
			out = fmt.Appendf(out, "%%%02X", c)
		} else {
			out = append(out, c)
		}
	}
	return string(out)
}

// FromPath returns the file: IRI of a path, which is the base of a document that declares none.
func FromPath(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	path = strings.NewReplacer("%", "%25", "#", "%23", "?", "%3F").Replace(filepath.ToSlash(path))
	return "file:///" + EncodeIllegal(strings.TrimPrefix(path, "/"))
}
