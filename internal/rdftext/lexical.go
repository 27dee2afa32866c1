package rdftext

import (
	"bytes"
	"strconv"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/vocab"
)

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }

// IsSimple reports whether literals of the datatype are written without it.
func IsSimple(datatype string) bool { return datatype == "" || datatype == vocab.String }

// IsXMLChar reports whether XML 1.0 can hold r.
func IsXMLChar(r rune) bool {
	if r < ' ' {
		return r == '\t' || r == '\n' || r == '\r'
	}
	return utf8.ValidRune(r) && r != 0xFFFE && r != 0xFFFF
}

// CheckLanguage fails unless tag fits Turtle's LANGTAG. No syntax has an escape for one that does not.
func CheckLanguage(tag string) error {
	first, length := true, 0
	for i := range len(tag) {
		switch c := tag[i]; {
		case isLetter(c), isDigit(c) && !first:
			length++
		case c == '-' && length > 0:
			first, length = false, 0
		default:
			return badLanguage(tag)
		}
	}
	if length == 0 {
		return badLanguage(tag)
	}
	return nil
}

func badLanguage(tag string) error {
	return errors.WithHint(errors.Newf("%q is not a language tag", tag), "a tag looks like en or en-GB")
}

// Number finds the longest Turtle number at the start of s. Its length is 0 if there is none.
func Number[T Text](s T) (length int, datatype string) {
	start := skipSign(s, 0)
	i := skipDigits(s, start)
	if i > start {
		length, datatype = i, vocab.Integer
	}
	if i < len(s) && s[i] == '.' {
		fraction := i + 1
		if i = skipDigits(s, fraction); i > fraction {
			length, datatype = i, vocab.Decimal
		}
	}
	if length > 0 && i < len(s) && s[i]|0x20 == 'e' {
		exponent := skipSign(s, i+1)
		if i = skipDigits(s, exponent); i > exponent {
			length, datatype = i, vocab.Double
		}
	}
	return length, datatype
}

func skipSign[T Text](s T, i int) int {
	if i < len(s) && (s[i] == '+' || s[i] == '-') {
		i++
	}
	return i
}

func skipDigits[T Text](s T, i int) int {
	for i < len(s) && isDigit(s[i]) {
		i++
	}
	return i
}

// BareDatatype returns the datatype that Turtle gives to s written without quotes, or "" if that is no literal.
func BareDatatype[T Text](s T) string {
	if length, datatype := Number(s); length == len(s) {
		return datatype
	}
	if string(s) == "true" || string(s) == "false" {
		return vocab.Boolean
	}
	return ""
}

// MaxEscapeLen is the length of the longest escape sequence.
const MaxEscapeLen = len(`\U0010FFFF`)

// Unescape decodes the Turtle escape sequence whose backslash starts s. The size is 0 if it is not valid.
func Unescape(s []byte) (r rune, size int) {
	if len(s) < 2 {
		return 0, 0
	}
	switch s[1] {
	case 'u':
		size = len(`\uFFFF`)
	case 'U':
		size = MaxEscapeLen
	case '\'':
		return '\'', 2
	default:
		if c := bytes.IndexByte(shortEscapes[:], s[1]); c > 0 {
			return rune(c), 2
		}
	}
	if size == 0 || size > len(s) {
		return 0, 0
	}
	code, err := strconv.ParseUint(string(s[2:size]), 16, 31)
	if err != nil || !utf8.ValidRune(rune(code)) {
		return 0, 0
	}
	return rune(code), size
}
