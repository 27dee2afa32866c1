package sparql

import (
	"strings"
	"unicode/utf8"
)

// keywordList holds the keywords that name no function, the commoner first.
var keywordList = strings.Fields(`SELECT WHERE PREFIX FILTER OPTIONAL UNION DISTINCT ORDER GROUP BY LIMIT OFFSET
	BIND AS VALUES UNDEF MINUS GRAPH SERVICE SILENT HAVING ASC DESC ASK CONSTRUCT DESCRIBE REDUCED FROM NAMED BASE
	EXISTS NOT IN TRUE FALSE SEPARATOR COUNT SUM MIN MAX AVG SAMPLE GROUP_CONCAT
	INSERT DELETE DATA WITH USING LOAD INTO CLEAR DROP CREATE ADD MOVE COPY TO DEFAULT ALL`)

// keywords maps each keyword to itself, so that looking one up from a buffer allocates nothing.
var keywords = func() map[string]string {
	m := map[string]string{}
	for _, k := range keywordList {
		m[k] = k
	}
	for k := range builtins {
		m[k] = k
	}
	return m
}()

const localEscapes = `_~.-!$&'()*+,;=/?#@%`

func isDigit(c byte) bool        { return '0' <= c && c <= '9' }
func isLetter(c byte) bool       { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func isAlphanumeric(c byte) bool { return isLetter(c) || isDigit(c) }
func isHex(c byte) bool          { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'f' }

// baseChar returns the width of the PN_CHARS_BASE at i, or 0.
func (l *lexer) baseChar(i int) int {
	if c := l.at(i); isLetter(c) {
		return 1
	} else if c < utf8.RuneSelf {
		return 0
	}
	r, n := utf8.DecodeRuneInString(l.input[i:])
	for _, span := range baseSpans {
		if span[0] <= r && r <= span[1] {
			return n
		}
	}
	return 0
}

var baseSpans = [...][2]rune{
	{0xC0, 0xD6}, {0xD8, 0xF6}, {0xF8, 0x2FF}, {0x370, 0x37D}, {0x37F, 0x1FFF}, {0x200C, 0x200D},
	{0x2070, 0x218F}, {0x2C00, 0x2FEF}, {0x3001, 0xD7FF}, {0xF900, 0xFDCF}, {0xFDF0, 0xFFFD}, {0x10000, 0xEFFFF},
}

// nameChar returns the width of the PN_CHARS at i, or 0.
func (l *lexer) nameChar(i int) int {
	if c := l.at(i); isAlphanumeric(c) || c == '_' || c == '-' {
		return 1
	} else if c < utf8.RuneSelf {
		return 0
	}
	if r, n := utf8.DecodeRuneInString(l.input[i:]); r == 0xB7 || 0x300 <= r && r <= 0x36F || r == 0x203F || r == 0x2040 {
		return n
	}
	return l.baseChar(i)
}

// startsLabel reports whether a variable's name, a blank node's label or a local name can start at i.
func (l *lexer) startsLabel(i int) bool {
	return l.baseChar(i) > 0 || isDigit(l.at(i)) || l.at(i) == '_'
}

// skipName passes PN_CHARS and dots, but leaves dots at the end. A local name takes colons and escapes too.
func (l *lexer) skipName(i int, local bool) int {
	end := i
	for {
		n := l.nameChar(i)
		if n == 0 && local {
			n = l.localChar(i)
		}
		switch {
		case n > 0:
			i += n
			end = i
		case l.at(i) == '.':
			i++
		default:
			return end
		}
	}
}

// localChar returns the width of the colon or PLX at i, or 0.
func (l *lexer) localChar(i int) int {
	switch c := l.at(i); {
	case c == ':':
		return 1
	case c == '%' && isHex(l.at(i+1)) && isHex(l.at(i+2)):
		return 3
	case c == '\\' && strings.IndexByte(localEscapes, l.at(i+1)) >= 0:
		return 2
	}
	return 0
}

func (l *lexer) blankLabel(i int) {
	if !l.startsLabel(i + 2) {
		l.fail(i, "write it like _:b, or use []", "expected a blank node's label after _:")
		return
	}
	end := l.skipName(i+2, false)
	l.emit(tokenBlank, l.input[i+2:end], end)
}

// name reads a prefixed name or a keyword.
func (l *lexer) name(i int) {
	if l.input[i] != ':' && l.baseChar(i) == 0 {
		l.unexpectedCharacter(i)
		return
	}
	if i >= l.noPrefixBefore {
		end := l.skipName(i, false)
		if l.at(end) == ':' {
			if end++; l.startsLabel(end) || l.localChar(end) > 0 {
				end = l.skipName(end, true)
			}
			l.emit(tokenPrefixed, l.input[i:end], end)
			return
		}
		l.noPrefixBefore = end
	}
	end := i
	for n := l.nameChar(end); n > 0 && l.input[end] != '-'; n = l.nameChar(end) {
		end += n
	}
	word := l.input[i:end]
	if keyword, ok := lookUpKeyword(word); ok {
		l.emit(tokenSymbol, keyword, end)
	} else {
		l.emit(tokenWord, word, end)
	}
}

func lookUpKeyword(word string) (string, bool) {
	var upper [len("ENCODE_FOR_URI")]byte
	if word == "a" || len(word) > len(upper) {
		return word, word == "a" // the one keyword whose case matters
	}
	for i, c := range []byte(word) {
		if isLetter(c) {
			c &^= 0x20
		}
		upper[i] = c
	}
	keyword, ok := keywords[string(upper[:len(word)])]
	return keyword, ok
}
