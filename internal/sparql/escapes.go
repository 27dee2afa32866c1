package sparql

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// unescape decodes input[start:end], the inside of a string or of an IRI.
func (l *lexer) unescape(start, end int, inString bool) string {
	rest := l.input[start:end]
	if strings.IndexByte(rest, '\\') < 0 {
		return rest
	}
	var b strings.Builder
	for {
		i := strings.IndexByte(rest, '\\')
		if i < 0 {
			return b.String() + rest
		}
		b.WriteString(rest[:i])
		rest = rest[i:]
		if r, n := codePointEscape(rest); n > 0 && !l.decoded {
			b.WriteRune(r)
			rest = rest[n:]
			continue
		}
		which := -1
		if inString {
			which = strings.IndexByte(`tbnrf"'\`, rest[1])
		}
		if which < 0 {
			l.badEscape(end-len(rest), rest, inString)
			return ""
		}
		b.WriteByte("\t\b\n\r\f\"'\\"[which])
		rest = rest[2:]
	}
}

func (l *lexer) badEscape(offset int, rest string, inString bool) {
	r, _ := utf8.DecodeRuneInString(rest[1:])
	switch {
	case r == 'u' || r == 'U':
		l.fail(offset, `\u takes 4 hex digits and \U takes 8, which must name a Unicode character`, `invalid \%c escape`, r)
	case inString:
		l.fail(offset, `for a backslash, as in a regular expression, write \\`, `unknown escape \%c in a string`, r)
	default:
		l.fail(offset, "write it as %5C", "an IRI cannot hold a backslash")
	}
}

// codePointEscape decodes the \u or \U at the start of s. The width is 0 if there is none, or it names no character.
// A pair of surrogates, as Java and JavaScript print them, is one character.
func codePointEscape(s string) (r rune, width int) {
	r, width = hexEscape(s)
	if utf16.IsSurrogate(r) {
		low, n := hexEscape(s[width:])
		if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
			return pair, width + n
		}
	}
	if !utf8.ValidRune(r) {
		return 0, 0
	}
	return r, width
}

func hexEscape(s string) (r rune, width int) {
	switch {
	case len(s) >= 6 && s[:2] == `\u`:
		width = 6
	case len(s) >= 10 && s[:2] == `\U`:
		width = 10
	default:
		return 0, 0
	}
	n, err := strconv.ParseUint(s[2:width], 16, 31)
	if err != nil {
		return 0, 0
	}
	return rune(n), width
}

// decodeCodePoints replaces every \u and \U escape, wherever it stands, as §19.2 has it.
//
// It runs only on text with such an escape outside strings and IRIs. Run on all text, it would let
// \u0022 end a string, so that a value which a client had escaped could become part of the query.
func decodeCodePoints(text string) string {
	var b strings.Builder
	for {
		i := strings.IndexByte(text, '\\')
		if i < 0 {
			return b.String() + text
		}
		b.WriteString(text[:i])
		r, n := codePointEscape(text[i:])
		if n > 0 {
			b.WriteRune(r)
		} else {
			n = min(2, len(text)-i)
			b.WriteString(text[i : i+n])
		}
		text = text[i+n:]
	}
}

// hasBareEscape reports whether a \u or \U escape stands outside the strings, IRIs and comments of text.
func hasBareEscape(text string) bool {
	if !strings.Contains(text, `\u`) && !strings.Contains(text, `\U`) {
		return false
	}
	l := lexer{input: text}
	for {
		if _, n := codePointEscape(text[l.skipSpace(l.offset):]); n > 0 {
			return true
		}
		if l.next(); l.tok.kind == tokenEnd {
			return false
		}
	}
}
