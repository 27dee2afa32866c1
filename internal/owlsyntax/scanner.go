package owlsyntax

import (
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const maxDepth = 2000

// scanner reads the tokens that the functional-style and Manchester syntaxes share.
// After a fault it behaves as at the end of the text.
type scanner struct {
	names
	rest  string
	at    source.Pos // of rest
	depth int
}

func newScanner(text, name, base string) *scanner {
	return &scanner{names: names{base: base, prefixes: map[string]string{}}, rest: text, at: source.Pos{File: name, Line: 1, Col: 1}}
}

func (s *scanner) take(n int) string {
	text := s.rest[:n]
	s.rest, s.at = s.rest[n:], s.at.Advance([]byte(text))
	return text
}

// span returns the length of the text before any of the characters.
func (s *scanner) span(ends string) int {
	if n := strings.IndexAny(s.rest, ends); n >= 0 {
		return n
	}
	return len(s.rest)
}

// more passes spaces and comments, and reports whether a token follows.
func (s *scanner) more() bool {
	for s.err == nil && s.rest != "" {
		switch s.rest[0] {
		case ' ', '\t', '\r', '\n':
			s.take(1)
		case '#':
			s.take(s.span("\r\n"))
		default:
			return true
		}
	}
	return false
}

// place returns where the next token starts.
func (s *scanner) place() source.Pos {
	s.more()
	return s.at
}

func (s *scanner) sees(text string) bool { return s.more() && strings.HasPrefix(s.rest, text) }

func (s *scanner) accept(text string) bool {
	ok := s.sees(text)
	if ok {
		s.take(len(text))
	}
	return ok
}

func (s *scanner) expect(text string) {
	if !s.accept(text) {
		s.expected(strconv.Quote(text))
	}
}

func (s *scanner) expected(what string) {
	if s.more() {
		s.fail(s.at, "look for a missing bracket or a misspelled keyword before this place",
			"expected %s, found %.60q", what, s.rest[:s.span(" \t\r\n")])
	}
	s.fail(s.at, "the file may be cut short", "expected %s, found the end of the file", what)
}

// peekWord returns the keyword, name or number that comes next, or "".
func (s *scanner) peekWord() string {
	if !s.more() {
		return ""
	}
	n := 0
	for ; n < len(s.rest) && strings.IndexByte(" \t\r\n()[]{}<>=,\"^@", s.rest[n]) < 0; n++ {
		if s.rest[n] == '\\' && n+1 < len(s.rest) {
			n++
		}
	}
	return s.rest[:n]
}

func (s *scanner) word() string { return s.take(len(s.peekWord())) }

func (s *scanner) acceptWord(word string) bool { return s.peekWord() == word && s.accept(word) }

// nested guards the stack.
func (s *scanner) nested(parse func() *node) *node {
	if s.depth++; s.depth > maxDepth {
		s.fail(s.at, "give the inner parts names of their own", "nested more than %d levels deep", maxDepth)
		return &node{}
	}
	defer func() { s.depth-- }()
	return parse()
}

// resource reads an IRI or a blank node.
func (s *scanner) resource() *node {
	at := s.place()
	if s.accept("<") {
		text := s.take(s.span(">\r\n"))
		if !strings.HasPrefix(s.rest, ">") {
			s.fail(at, "close it with >", "the IRI that starts here does not end on its line")
		}
		s.accept(">")
		return s.fullIRI(at, s.base, text)
	}
	word := s.word()
	if word == "" {
		s.expected("a name")
	}
	if strings.HasPrefix(word, "_:") {
		return anonymous(at, word)
	}
	return s.abbreviated(at, strings.ReplaceAll(word, `\`, ""))
}

// prefix reads a prefix, then what stands between, and then its namespace.
func (s *scanner) prefix(between string) {
	prefix, ok := strings.CutSuffix(s.peekWord(), ":")
	if !ok {
		s.expected("a prefix with its colon")
	}
	if s.word(); between != "" {
		s.expect(between)
	}
	if !s.sees("<") {
		s.expected("an IRI between < and >")
	}
	s.prefixes[prefix] = s.resource().term.Value()
}

// quoted reads a literal that starts with a quote.
func (s *scanner) quoted() *node {
	at := s.place()
	var text strings.Builder
	for s.take(1); !strings.HasPrefix(s.rest, `"`); {
		switch {
		case s.rest == "":
			s.fail(at, `close it with "`, "the string that starts here never ends")
			return &node{}
		case strings.HasPrefix(s.rest, `\"`), strings.HasPrefix(s.rest, `\\`):
			text.WriteString(s.take(2)[1:])
		case strings.HasPrefix(s.rest, "\r\n"): // the same term whichever system saved the file
			text.WriteString(s.take(2)[1:])
		default:
			text.WriteString(s.take(max(1, s.span("\"\\\r"))))
		}
	}
	s.take(1)
	lexical := text.String()
	if s.accept("@") {
		return s.tagged(at, lexical, s.word())
	}
	if !s.accept("^^") {
		return s.tagged(at, lexical, "")
	}
	datatype := s.resource().term
	switch i := strings.LastIndexByte(lexical, '@'); {
	case datatype.Kind() != rdf.IRI:
		s.fail(at, "name a datatype after ^^", "a blank node cannot be a datatype")
	case datatype.Value() != vocab.RDF+"PlainLiteral":
	case i < 0:
		return s.tagged(at, lexical, "")
	default:
		return s.tagged(at, lexical[:i], lexical[i+1:])
	}
	return &node{at: at, term: rdf.NewLiteral(lexical, datatype.Value())}
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

func cardinality(at source.Pos, digits string) *node {
	return &node{at: at, term: rdf.NewLiteral(digits, vocab.XSD+"nonNegativeInteger")}
}
