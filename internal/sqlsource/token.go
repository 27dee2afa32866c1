package sqlsource

import (
	"strings"
	"unicode/utf8"
)

type tokenKind uint8

const (
	endOfInput tokenKind = iota
	word                 // a keyword or an unquoted identifier
	quotedName
	plainString // '…' in one piece
	otherString // E'…', B'…', X'…', N'…', U&'…', $$…$$
	number
	operator
	punctuation
	// unread is valid SQL that only PostgreSQL interprets: U&"…", or a string continued on a later line.
	unread
)

// token is a lexeme of PostgreSQL's SQL. Comments and white space lie between tokens.
type token struct {
	// value is an identifier as PostgreSQL knows it (folded or unquoted, and truncated), else the text.
	value      string
	start, end int
	kind       tokenKind
	// reference is the number of tokens in the column reference that starts here, if one does.
	reference uint8
}

// maxIdentifierBytes is the length at which PostgreSQL cuts identifiers.
const maxIdentifierBytes = 63

// lexer cuts SQL into tokens as PostgreSQL does with standard_conforming_strings on.
// It reuses its memory: the tokens of one call are valid until the next.
type lexer struct {
	tokens []token
	folded map[string]string
}

// scan returns the tokens of sql, followed by one endOfInput.
func (l *lexer) scan(sql string) ([]token, *Fault) {
	if i := strings.IndexByte(sql, 0); i >= 0 {
		return nil, &Fault{Offset: i, Message: "the SQL holds a NUL character", Hint: "remove it"}
	}
	l.tokens = l.tokens[:0]
	for at := 0; ; {
		start, closed := skipBlanks(sql, at)
		if !closed {
			return nil, &Fault{Offset: start, Message: "the SQL comment is never closed", Hint: "end it with */"}
		}
		if start == len(sql) {
			l.tokens = append(l.tokens, token{start: start, end: start})
			return l.tokens, nil
		}
		kind, end := lexeme(sql, start)
		if end < 0 {
			return nil, &Fault{Offset: start, Message: "the quoted text in the SQL is never closed", Hint: "add the closing quote"}
		}
		value := sql[start:end]
		switch kind {
		case word:
			value = l.fold(value)
		case quotedName:
			value = truncate(strings.ReplaceAll(value[1:len(value)-1], `""`, `"`))
		}
		l.tokens = append(l.tokens, token{value: value, start: start, end: end, kind: kind})
		at = end
	}
}

func (l *lexer) fold(name string) string {
	folded, ok := l.folded[name]
	if !ok {
		if l.folded == nil {
			l.folded = map[string]string{}
		}
		folded = fold(name)
		l.folded[name] = folded
	}
	return folded
}

// fold lowers ASCII letters only, as PostgreSQL does in a UTF-8 database.
func fold(name string) string {
	if !strings.ContainsFunc(name, func(r rune) bool { return 'A' <= r && r <= 'Z' }) {
		return truncate(name)
	}
	lower := []byte(name)
	for i, c := range lower {
		if 'A' <= c && c <= 'Z' {
			lower[i] = c + 'a' - 'A'
		}
	}
	return truncate(string(lower))
}

func truncate(name string) string {
	if len(name) <= maxIdentifierBytes {
		return name
	}
	end := maxIdentifierBytes
	for end > 0 && !utf8.RuneStart(name[end]) {
		end--
	}
	return name[:end]
}

// skipBlanks passes white space and comments. At a comment that is not closed, it stops and returns false.
func skipBlanks(sql string, i int) (next int, closed bool) {
	for i < len(sql) {
		switch {
		case isSpace(sql[i]):
			i++
		case strings.HasPrefix(sql[i:], "--"):
			i = endOfLine(sql, i)
		case strings.HasPrefix(sql[i:], "/*"):
			end := endOfComment(sql, i)
			if end < 0 {
				return i, false
			}
			i = end
		default:
			return i, true
		}
	}
	return i, true
}

func endOfLine(sql string, i int) int {
	if n := strings.IndexAny(sql[i:], "\r\n"); n >= 0 {
		return i + n
	}
	return len(sql)
}

// endOfComment follows PostgreSQL, where comments nest.
func endOfComment(sql string, i int) int {
	for depth := 0; i+1 < len(sql); {
		switch sql[i : i+2] {
		case "/*":
			depth++
			i += 2
		case "*/":
			i += 2
			if depth--; depth == 0 {
				return i
			}
		default:
			i++
		}
	}
	return -1
}

// lexeme returns the kind and the end of the token at i. The end is negative if a quote is not closed.
func lexeme(sql string, i int) (tokenKind, int) {
	c, next := sql[i], byteAt(sql, i+1)
	switch {
	case c == '\'':
		return stringConstant(sql, i, plainString, false)
	case c == '"':
		return quotedName, endOfQuote(sql, i, false)
	case next == '\'' && strings.IndexByte("eEbBxXnN", c) >= 0:
		return stringConstant(sql, i+1, otherString, c == 'e' || c == 'E')
	case (c == 'u' || c == 'U') && next == '&' && byteAt(sql, i+2) == '\'':
		return stringConstant(sql, i+2, otherString, false)
	case (c == 'u' || c == 'U') && next == '&' && byteAt(sql, i+2) == '"':
		return unread, endOfQuote(sql, i+2, false)
	case isLetter(c):
		return word, skipWhile(sql, i, func(c byte) bool { return isLetter(c) || isDigit(c) || c == '$' })
	case isDigit(c) || c == '.' && isDigit(next):
		return number, endOfNumber(sql, i)
	case c == '$':
		return dollarQuote(sql, i)
	case c == ':' && (next == ':' || next == '='):
		return punctuation, i + 2
	case isOperator(c):
		return operator, endOfOperator(sql, i)
	}
	return punctuation, i + 1
}

// stringConstant reads from the opening quote. Pieces with a line break between them are one constant.
func stringConstant(sql string, i int, kind tokenKind, escapes bool) (tokenKind, int) {
	for {
		end := endOfQuote(sql, i, escapes)
		if end < 0 {
			return kind, end
		}
		i = skipWhile(sql, end, isSpace)
		for strings.HasPrefix(sql[i:], "--") {
			i = skipWhile(sql, endOfLine(sql, i), isSpace)
		}
		if byteAt(sql, i) != '\'' || !strings.ContainsAny(sql[end:i], "\r\n") {
			return kind, end
		}
		kind = unread
	}
}

func endOfQuote(sql string, i int, escapes bool) int {
	quote := sql[i]
	for i++; i < len(sql); i++ {
		switch {
		case escapes && sql[i] == '\\', sql[i] == quote && byteAt(sql, i+1) == quote:
			i++
		case sql[i] == quote:
			return i + 1
		}
	}
	return -1
}

func dollarQuote(sql string, i int) (tokenKind, int) {
	end := skipWhile(sql, i+1, func(c byte) bool { return isLetter(c) || isDigit(c) })
	if isDigit(byteAt(sql, i+1)) || byteAt(sql, end) != '$' {
		return punctuation, i + 1
	}
	tag := sql[i : end+1]
	n := strings.Index(sql[end+1:], tag)
	if n < 0 {
		return otherString, -1
	}
	return otherString, end + 1 + n + len(tag)
}

func endOfNumber(sql string, i int) int {
	i = skipWhile(sql, i, isDigit)
	if byteAt(sql, i) == '.' {
		i = skipWhile(sql, i+1, isDigit)
	}
	if c := byteAt(sql, i); c == 'e' || c == 'E' {
		digits := i + 1
		if c := byteAt(sql, digits); c == '+' || c == '-' {
			digits++
		}
		if isDigit(byteAt(sql, digits)) {
			return skipWhile(sql, digits, isDigit)
		}
	}
	return i
}

// endOfOperator stops at a comment, and leaves a trailing sign to the operand unless the
// operator has a character that standard SQL's operators lack: a<-1 compares, a@-1 does not negate.
func endOfOperator(sql string, start int) int {
	end := start + 1
	for isOperator(byteAt(sql, end)) && !strings.HasPrefix(sql[end:], "--") && !strings.HasPrefix(sql[end:], "/*") {
		end++
	}
	if !strings.ContainsAny(sql[start:end], "~!@#%^&|`?") {
		for end > start+1 && (sql[end-1] == '+' || sql[end-1] == '-') {
			end--
		}
	}
	return end
}

func skipWhile(sql string, i int, in func(byte) bool) int {
	for i < len(sql) && in(sql[i]) {
		i++
	}
	return i
}

func byteAt(sql string, i int) byte {
	if i < len(sql) {
		return sql[i]
	}
	return 0
}

func isSpace(c byte) bool    { return c == ' ' || c == '\t' || c == '\n' || c == '\r' || c == '\f' }
func isDigit(c byte) bool    { return '0' <= c && c <= '9' }
func isLetter(c byte) bool   { return 'a' <= c|0x20 && c|0x20 <= 'z' || c == '_' || c >= utf8.RuneSelf }
func isOperator(c byte) bool { return strings.IndexByte("+-*/<>=~!@#%^&|`?", c) >= 0 }

// is reports whether the token is the given keyword, operator or punctuation.
func (t *token) is(text string) bool { return t.value == text && t.kind != quotedName }

// isLabel reports whether the token can be a name after AS or a dot, where keywords are names too.
func (t *token) isLabel() bool { return t.kind == word || t.kind == quotedName && t.value != "" }

// isName reports whether the token can name a table or a column anywhere.
func (t *token) isName() bool { return t.isLabel() && !t.in(reserved) }

func (t *token) in(keywords map[string]bool) bool { return t.kind == word && keywords[t.value] }

func (t *token) isString() bool { return t.kind == plainString || t.kind == otherString }
