package sqlsource

import (
	"cmp"
	"strings"
)

const oneQueryHint = "a source is one query that only reads: SELECT, WITH, VALUES or TABLE"

// singleQuery drops the semicolons around a statement, and refuses what could not stand between
// parentheses in a read-only transaction. PostgreSQL judges the rest.
func singleQuery(tokens []token) ([]token, *Fault) {
	for tokens[0].is(";") {
		tokens = tokens[1:]
	}
	last := len(tokens) - 1
	for last > 0 && tokens[last-1].is(";") {
		last--
	}
	tokens[last] = token{start: tokens[last].start, end: tokens[last].start}
	tokens = tokens[:last+1]

	switch first := &tokens[0]; {
	case last == 0:
		return nil, &Fault{Message: "the SQL is empty", Hint: oneQueryHint}
	case !first.in(queryStarts) && !first.is("("):
		return nil, &Fault{Offset: first.start, Message: "the SQL is not a query: it starts with " + strings.ToUpper(first.value),
			Hint: cmp.Or(spaceHint(first.value), oneQueryHint)}
	}
	open := make([]int, 0, 16)
	for i := range last {
		switch t := &tokens[i]; {
		case t.is("("):
			open = append(open, i)
		case t.is(")") && len(open) == 0:
			return nil, &Fault{Offset: t.start, Message: "the SQL closes a parenthesis that is not open", Hint: "remove it, or add the opening one"}
		case t.is(")"):
			open = open[:len(open)-1]
		case t.is(";"):
			return nil, &Fault{Offset: t.start, Message: "the SQL holds more than one statement", Hint: oneQueryHint}
		case t.is("$"):
			return nil, &Fault{Offset: t.start, Message: "the SQL has a parameter or a stray $", Hint: "write the value into the query"}
		case t.is("for") && tokens[i+1].in(lockWords) && !tokens[i-1].is("."):
			if n := len(open); n == 0 || !tokens[max(open[n-1]-1, 0)].in(wordyCalls) {
				return nil, &Fault{Offset: t.start, Message: "the SQL locks rows, which a read-only transaction cannot do", Hint: "remove the FOR clause"}
			}
		}
	}
	if len(open) > 0 {
		return nil, &Fault{Offset: tokens[open[0]].start, Message: "the SQL opens a parenthesis that is never closed", Hint: "add the closing one"}
	}
	return tokens, nil
}

// Identifier returns the name that one SQL identifier stands for: exact if it is quoted, else folded.
// Text that SQL would need quotes for, such as a name with a space, is taken as it stands.
func Identifier(text string) (name string, quoted bool) {
	if text == "" {
		return "", false
	}
	switch kind, end := lexeme(text, 0); {
	case end == len(text) && kind == quotedName:
		return truncate(strings.ReplaceAll(text[1:end-1], `""`, `"`)), true
	case end == len(text) && kind == word:
		return fold(text), false
	}
	return text, false
}

// TableQuery returns the query that reads a whole table, given its possibly qualified SQL name.
// It reports false if the text is not such a name.
func TableQuery(name string) (string, bool) {
	var l lexer
	tokens, fault := l.scan(name)
	if fault != nil || len(tokens)%2 != 0 {
		return "", false
	}
	var parts []string
	for i := 0; i < len(tokens); i += 2 {
		t := &tokens[i]
		switch {
		case i+2 < len(tokens) && !tokens[i+1].is("."):
			return "", false
		case t.isLabel():
			parts = append(parts, quote(t.value))
		case t.kind == unread && strings.HasSuffix(t.value, `"`):
			parts = append(parts, t.value)
		default:
			return "", false
		}
	}
	return "SELECT * FROM " + strings.Join(parts, "."), true
}

func quote(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
