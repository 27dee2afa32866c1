// Package rdftext spells the parts of RDF terms, for the RDF syntaxes and the result formats alike.
//
// In: raw text, as a string or as bytes. Out: the same text, escaped and appended to a buffer, with no allocation.
package rdftext

import (
	"math/bits"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
)

// Text is UTF-8 in either of its forms.
type Text interface{ ~string | ~[]byte }

const (
	hexDigits = "0123456789ABCDEF"
	ones      = 0x0101010101010101
	highs     = 0x8080808080808080
)

// The scans below test eight bytes at once. Subtracting n from every byte sets the high bit of those
// below n; a borrow can only disturb later bytes, so the lowest bit that is set is exact.

func word[T Text](s T) uint64 {
	_ = s[7]
	return uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
		uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
}

func below(w, n uint64) uint64 { return w - n*ones }
func equal(w, c uint64) uint64 { return below(w^c*ones, 1) }

// QuotableLen returns the length of the longest prefix of s with no control character, quote or backslash.
func QuotableLen[T Text](s T) int {
	if len(s) < 8 {
		i := 0
		for i < len(s) && s[i] >= ' ' && s[i] != '"' && s[i] != '\\' {
			i++
		}
		return i
	}
	for i := 0; i < len(s); i += 8 {
		i = min(i, len(s)-8)
		w := word(s[i : i+8])
		if found := (below(w, ' ') | equal(w, '"') | equal(w, '\\')) &^ w & highs; found != 0 {
			return i + bits.TrailingZeros64(found)/8
		}
	}
	return len(s)
}

// IRILen returns the length of the longest prefix of s with no character that is illegal in an IRI.
func IRILen[T Text](s T) int {
	if len(s) < 8 {
		i := 0
		for i < len(s) && !iri.IsIllegal(s[i]) {
			i++
		}
		return i
	}
	for i := 0; i < len(s); i += 8 {
		i = min(i, len(s)-8)
		w := word(s[i : i+8])
		// Setting one bit folds < into >, \ into ^ and | into }.
		found := below(w, ' '+1) | equal(w, '"') | equal(w, '`') | equal(w, '{') |
			equal(w|2*ones, '>') | equal(w|2*ones, '^') | equal(w|ones, '}')
		if found = found &^ w & highs; found != 0 {
			return i + bits.TrailingZeros64(found)/8
		}
	}
	return len(s)
}

var shortEscapes = [...]byte{'\b': 'b', '\t': 't', '\n': 'n', '\f': 'f', '\r': 'r', '"': '"', '\\': '\\'}

// AppendString appends what goes between the double quotes of a string in N-Triples, Turtle, TSV and JSON.
func AppendString[T Text](dst []byte, s T) []byte {
	for {
		n := QuotableLen(s)
		dst = append(dst, s[:n]...)
		if n == len(s) {
			return dst
		}
		if short := shortEscapes[s[n]]; short != 0 {
			dst = append(dst, '\\', short)
		} else {
			dst = AppendCodePoint(dst, s[n])
		}
		s = s[n+1:]
	}
}

// AppendIRI appends what goes between < and >. An illegal character is escaped, so that it cannot end the term.
func AppendIRI[T Text](dst []byte, s T) []byte {
	for {
		n := IRILen(s)
		dst = append(dst, s[:n]...)
		if n == len(s) {
			return dst
		}
		dst = AppendCodePoint(dst, s[n])
		s = s[n+1:]
	}
}

// AppendCodePoint appends the \u escape of a character below U+0100.
func AppendCodePoint(dst []byte, c byte) []byte {
	return append(dst, '\\', 'u', '0', '0', hexDigits[c>>4], hexDigits[c&15])
}

// AppendBlankLabel appends any string as a label that every format accepts. Different strings give
// different labels: "_x" and two hex digits stand for a byte, and "_x" alone for the empty string.
func AppendBlankLabel[T Text](dst []byte, s T) []byte {
	if len(s) == 0 {
		return append(dst, "_x"...)
	}
	for i := range len(s) {
		c := s[i]
		if isLetter(c) || isDigit(c) || c == '-' && i > 0 || c == '_' && (i+1 == len(s) || s[i+1] != 'x') {
			dst = append(dst, c)
		} else {
			dst = append(dst, '_', 'x', hexDigits[c>>4], hexDigits[c&15])
		}
	}
	return dst
}

// AppendLiteralSuffix appends what follows a literal's closing quote in N-Triples. The language wins if both are set.
func AppendLiteralSuffix(dst []byte, datatype, language string) []byte {
	switch {
	case language != "":
		return append(append(dst, '@'), language...)
	case IsSimple(datatype):
		return dst
	}
	return append(AppendIRI(append(dst, "^^<"...), datatype), '>')
}

var xmlEscapes = [...]string{
	'\t': "&#9;", '\n': "&#10;", '\r': "&#13;", '"': "&quot;", '&': "&amp;", '<': "&lt;", '>': "&gt;",
}

var xmlPlain = func() (table [256]bool) {
	for c := int(' '); c < len(table); c++ {
		table[c] = c != NonCharacterLead && (c >= len(xmlEscapes) || xmlEscapes[c] == "")
	}
	return table
}()

// NonCharacterLead is the first byte of U+FFFE and U+FFFF, which XML cannot hold.
const NonCharacterLead = 0xEF

// AppendXML appends s as the text of an element or of a double-quoted attribute.
// It fails on a character that XML 1.0 cannot hold.
func AppendXML[T Text](dst []byte, s T) ([]byte, error) {
	done := 0
	for i := range len(s) {
		c := s[i]
		switch {
		case xmlPlain[c]:
		case c == NonCharacterLead:
			if r, _ := utf8.DecodeRuneInString(string(s[i:min(i+3, len(s))])); !IsXMLChar(r) {
				return dst, notXML(r)
			}
		case xmlEscapes[c] == "":
			return dst, notXML(rune(c))
		default:
			dst = append(append(dst, s[done:i]...), xmlEscapes[c]...)
			done = i + 1
		}
	}
	return append(dst, s[done:]...), nil
}

func notXML(r rune) error {
	return errors.WithHint(errors.Newf("a value holds the character %U, which XML 1.0 does not allow", r),
		"choose a format that is not XML")
}
