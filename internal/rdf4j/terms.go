package rdf4j

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/rdf"
)

// decodeTerm reads a parameter's value. It is a term of N-Triples, except that Java's clients write
// any label after "_:", and escape a character beyond U+FFFF as two surrogates.
func decodeTerm(text string) (rdf.Term, error) {
	if !utf8.ValidString(text) {
		return rdf.Term{}, errors.New("it is not UTF-8")
	}
	if label, ok := strings.CutPrefix(text, "_:"); ok && label != "" {
		return rdf.NewBlank(rdftext.ReadBlankLabel(label)), nil
	}
	if !strings.HasPrefix(text, `"`) {
		name, err := decodeIRI(text)
		return rdf.NewIRI(name), err
	}
	lexical, suffix, err := unescapeUntil(text[1:], '"')
	switch {
	case err != nil || suffix == "":
		return rdf.NewLiteral(lexical, ""), err
	case suffix[0] == '@':
		return rdf.NewLangString(lexical, suffix[1:]), rdftext.CheckLanguage(suffix[1:])
	case strings.HasPrefix(suffix, "^^"):
		datatype, err := decodeIRI(suffix[2:])
		return rdf.NewLiteral(lexical, datatype), err
	}
	return rdf.Term{}, errors.New("text follows the closing quote")
}

func decodeIRI(text string) (string, error) {
	if !strings.HasPrefix(text, "<") {
		return "", errors.New("an IRI starts with <")
	}
	name, rest, err := unescapeUntil(text[1:], '>')
	if err == nil && (rest != "" || !iri.IsValid(name)) {
		err = errors.New("the IRI is not absolute, or has a character that must be percent-encoded")
	}
	return name, err
}

func unescapeUntil(text string, end byte) (value, rest string, _ error) {
	var out []byte
	for in := []byte(text); len(in) > 0; {
		switch in[0] {
		case end:
			return string(out), text[len(text)-len(in)+1:], nil
		case '\\':
			r, size := unescape(in)
			if size == 0 {
				return "", "", errors.Newf("%q is not an escape", in[:min(len(in), len(`\u0000`))])
			}
			out, in = utf8.AppendRune(out, r), in[size:]
		default:
			out, in = append(out, in[0]), in[1:]
		}
	}
	return "", "", errors.Newf("the closing %c is missing", end)
}

func unescape(in []byte) (r rune, size int) {
	const pair = len(`\uD83D\uDE00`)
	if len(in) >= pair && in[1] == 'u' && string(in[6:8]) == `\u` {
		high, _ := strconv.ParseUint(string(in[2:6]), 16, 16) // 0 is no surrogate
		low, _ := strconv.ParseUint(string(in[8:pair]), 16, 16)
		if r = utf16.DecodeRune(rune(high), rune(low)); r != utf8.RuneError {
			return r, pair
		}
	}
	return rdftext.Unescape(in)
}
