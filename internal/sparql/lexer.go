package sparql

import (
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
)

type tokenKind uint8

const (
	tokenEnd      tokenKind = iota
	tokenSymbol             // punctuation, or a keyword in upper case
	tokenWord               // a bare name that is no keyword, which no rule accepts
	tokenIRI                // text is unescaped but not resolved
	tokenPrefixed           // text is prefix:local, still escaped
	tokenBlank              // text is the label
	tokenVar                // text is the name
	tokenString             // text is the value
	tokenLanguage           // text is the tag
	tokenInteger
	tokenDecimal
	tokenDouble
)

type token struct {
	kind  tokenKind
	text  string
	start int // offset in the input
}

// lexer reads the terminals of §19.8 one at a time. Its first error sticks: from then on the input
// seems to have ended, so the parser unwinds without checking for errors at each step.
type lexer struct {
	file, input string
	tok         token
	offset      int // just after tok
	err         error

	// decoded says that \u escapes were replaced before lexing.
	decoded bool
	// No prefixed name starts before this offset. It keeps "true-true-…" from being scanned over and over.
	noPrefixBefore int
	// The last place that position worked out, from which the next is counted.
	markOffset, markLine, markCol int
}

// position is cheap for offsets asked in ascending order.
func (l *lexer) position(offset int) source.Pos {
	if offset < l.markOffset {
		l.markOffset, l.markLine, l.markCol = 0, 0, 0
	}
	passed := l.input[l.markOffset:offset]
	if last := strings.LastIndexByte(passed, '\n'); last >= 0 {
		l.markLine += strings.Count(passed, "\n")
		l.markCol, passed = 0, passed[last+1:]
	}
	l.markOffset, l.markCol = offset, l.markCol+utf8.RuneCountInString(passed)
	return source.Pos{File: l.file, Line: l.markLine + 1, Col: l.markCol + 1}
}

func (l *lexer) here() source.Pos { return l.position(l.tok.start) }

func (l *lexer) fail(offset int, hint, format string, args ...any) {
	if l.err == nil {
		l.err = source.Errorf(l.position(offset), hint, format, args...)
	}
	l.offset = len(l.input)
	l.tok = token{start: l.offset}
}

// at returns 0 past the end.
func (l *lexer) at(i int) byte {
	if i < len(l.input) {
		return l.input[i]
	}
	return 0
}

func (l *lexer) emit(kind tokenKind, text string, end int) {
	if l.err == nil {
		l.tok.kind, l.tok.text, l.offset = kind, text, end
	}
}

func (l *lexer) next() {
	i := l.skipSpace(l.offset)
	l.tok, l.offset = token{start: i}, i
	if i == len(l.input) {
		return
	}
	switch c := l.input[i]; {
	case c == '?' || c == '$':
		l.variable(i)
	case c == '<':
		l.iriOrLess(i)
	case c == '"' || c == '\'':
		l.quoted(i)
	case c == '@':
		l.language(i)
	case c == '_' && l.at(i+1) == ':':
		l.blankLabel(i)
	case l.startsNumber(i), (c == '+' || c == '-') && l.startsNumber(i+1):
		l.number(i)
	case c == ':' || isLetter(c) || c >= utf8.RuneSelf:
		l.name(i)
	default:
		l.punctuation(i)
	}
}

func (l *lexer) skipSpace(i int) int {
	for ; i < len(l.input); i++ {
		switch l.input[i] {
		case ' ', '\t', '\n', '\r':
		case '#':
			n := strings.IndexAny(l.input[i:], "\n\r")
			if n < 0 {
				return len(l.input)
			}
			i += n
		default:
			return i
		}
	}
	return i
}

func (l *lexer) punctuation(i int) {
	switch pair := l.input[i:min(i+2, len(l.input))]; {
	case pair == "&&" || pair == "||" || pair == "!=" || pair == "<=" || pair == ">=" || pair == "^^":
		l.emit(tokenSymbol, pair, i+2)
	case strings.IndexByte("{}()[].,;*/+-|^!=<>?", pair[0]) >= 0:
		l.emit(tokenSymbol, pair[:1], i+1)
	default:
		l.unexpectedCharacter(i)
	}
}

func (l *lexer) unexpectedCharacter(i int) {
	r, _ := utf8.DecodeRuneInString(l.input[i:])
	hint := "remove it, or put it inside a string"
	switch r {
	case '&':
		hint = `"and" is written &&`
	case '“', '”', '‘', '’', '`':
		hint = "strings take plain quotes: \" or '"
	case '\u00a0':
		hint = "replace this no-break space with an ordinary one"
	case '\\', '%':
		hint = `in a prefixed name, % takes two hex digits and \ one of ` + localEscapes
	}
	l.fail(i, hint, "unexpected character %q", r)
}

func (l *lexer) variable(i int) {
	if !l.startsLabel(i + 1) {
		l.punctuation(i)
		return
	}
	end := i + 1
	for n := l.nameChar(end); n > 0 && l.input[end] != '-'; n = l.nameChar(end) {
		end += n
	}
	l.emit(tokenVar, l.input[i+1:end], end)
}

// iriOrLess takes the longest match, as §19.8 says: "?a<?b&&?c>?d" holds an IRI.
func (l *lexer) iriOrLess(i int) {
	end, escaped := i+1, false
	for ; end < len(l.input); end++ {
		if c := l.input[end]; c == '\\' {
			escaped = true
		} else if iri.IsIllegal(c) {
			break
		}
	}
	if l.at(end) != '>' {
		l.punctuation(i)
		return
	}
	text := l.input[i+1 : end]
	if escaped {
		text = l.unescape(i+1, end, false)
		if bad := iri.IndexIllegal(text); bad >= 0 {
			l.fail(i, "percent-encode it", "an IRI cannot hold the character %q", text[bad])
		}
	}
	l.emit(tokenIRI, text, end+1)
}

func (l *lexer) quoted(i int) {
	quote := l.input[i : i+1]
	if l.at(i+1) == quote[0] && l.at(i+2) == quote[0] {
		quote = l.input[i : i+3]
	}
	start := i + len(quote)
	for end := start; end < len(l.input); end++ {
		switch c := l.input[end]; {
		case c == '\\':
			end++
		case c == quote[0] && strings.HasPrefix(l.input[end:], quote):
			l.emit(tokenString, l.unescape(start, end, true), end+len(quote))
			return
		case len(quote) == 1 && (c == '\n' || c == '\r'):
			l.fail(i, "close it, or use triple quotes for a string of several lines", "this string does not end on its line")
			return
		}
	}
	l.fail(i, "close it with "+quote, "this string never ends")
}

func (l *lexer) language(i int) {
	end := i + 1
	for isLetter(l.at(end)) {
		end++
	}
	if end == i+1 {
		l.fail(i, `write it like "chat"@fr`, "expected a language tag after @")
		return
	}
	for l.at(end) == '-' && isAlphanumeric(l.at(end+1)) {
		for end++; isAlphanumeric(l.at(end)); {
			end++
		}
	}
	l.emit(tokenLanguage, l.input[i+1:end], end)
}

func (l *lexer) startsNumber(i int) bool {
	return isDigit(l.at(i)) || l.at(i) == '.' && isDigit(l.at(i+1))
}

func (l *lexer) number(i int) {
	kind, end := tokenInteger, i
	if c := l.input[i]; c == '+' || c == '-' {
		end++
	}
	end = l.skipDigits(end)
	if l.at(end) == '.' && (isDigit(l.at(end+1)) || l.skipExponent(end+1) > end+1) {
		kind, end = tokenDecimal, l.skipDigits(end+1)
	}
	if after := l.skipExponent(end); after > end {
		kind, end = tokenDouble, after
	}
	l.emit(kind, l.input[i:end], end)
}

func (l *lexer) skipDigits(i int) int {
	for isDigit(l.at(i)) {
		i++
	}
	return i
}

func (l *lexer) skipExponent(i int) int {
	if l.at(i) != 'e' && l.at(i) != 'E' {
		return i
	}
	digits := i + 1
	if l.at(digits) == '+' || l.at(digits) == '-' {
		digits++
	}
	if !isDigit(l.at(digits)) {
		return i
	}
	return l.skipDigits(digits)
}
