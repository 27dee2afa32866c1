package sqlsource

import (
	"strconv"

	"github.com/pingcap/tidb/pkg/parser"
	"github.com/pingcap/tidb/pkg/parser/ast"
	_ "github.com/pingcap/tidb/pkg/parser/test_driver" // the parser refuses to start without a driver for literals
)

// skeleton restates a query in the part of SQL on which PostgreSQL and the MySQL parser agree.
// Each name and each expression becomes a placeholder for its tokens:
//
//	SELECT a || b AS "C" FROM t WHERE key ~ 'x'  =>  SELECT n0 AS n1 FROM n2 WHERE n3
//
// Mappings repeat a few shapes many times, so few skeletons need parsing.
type skeleton struct {
	reader
	text  []byte
	spans []span
	// doubtful is set where a query that resolves may still be invalid.
	doubtful bool
	distinct bool
}

// span is a range of tokens.
type span struct{ from, to int }

// Every join gets a condition, because the parser nests joins without one to the right.
const (
	crossMarker   = "always"
	naturalMarker = "shared"
)

func (s *skeleton) write(text string) { s.text = append(s.text, text...) }

// shield writes a placeholder for the tokens read since from.
func (s *skeleton) shield(from int) {
	s.text = strconv.AppendInt(append(s.text, 'n'), int64(len(s.spans)), 10)
	s.spans = append(s.spans, span{from: from, to: s.at})
}

// shielded returns the tokens that a placeholder stands for.
func (s *skeleton) shielded(placeholder string) []token {
	i, _ := strconv.Atoi(placeholder[1:])
	return s.tokens[s.spans[i].from:s.spans[i].to]
}

// build reports whether the tokens are a plain select-project-join query.
func (s *skeleton) build(tokens []token) bool {
	*s = skeleton{reader: reader{catalog: s.catalog, tokens: tokens}, text: s.text[:0], spans: s.spans[:0]}
	return s.query() && s.peek(0).kind == endOfInput
}

func (s *skeleton) query() bool {
	if !s.accept("select") {
		return false
	}
	if !s.accept("all") && s.accept("distinct") {
		s.distinct, s.doubtful = true, true
		if s.depth > 0 {
			return false
		}
	}
	s.write("SELECT ")
	if !s.commaList(s.item) || !s.accept("from") {
		return false
	}
	s.write(" FROM ")
	if !s.commaList(s.joins) {
		return false
	}
	if s.accept("where") {
		s.write(" WHERE ")
		if !s.condition() {
			return false
		}
	}
	if s.accept("order", "by") {
		s.doubtful = true
		return s.sortKeys()
	}
	return true
}

func (s *skeleton) commaList(element func() bool) bool {
	for element() {
		if !s.accept(",") {
			return true
		}
		s.write(",")
	}
	return false
}

// sortKeys passes an ORDER BY, which decides nothing where no LIMIT follows.
func (s *skeleton) sortKeys() bool {
	for s.expression() {
		_ = s.accept("asc") || s.accept("desc")
		_ = s.accept("nulls", "first") || s.accept("nulls", "last")
		if !s.accept(",") {
			return true
		}
	}
	return false
}

func (s *skeleton) item() bool {
	start := s.at
	if s.accept("*") || s.dottedName() && s.accept(".", "*") {
		s.shield(start)
		return true
	}
	s.at = start
	if !s.expression() {
		return false
	}
	s.shield(start)
	if s.accept("as") {
		return s.alias(s.peek(0).isLabel())
	}
	s.alias(s.peek(0).isName() && !s.peek(0).in(needAS))
	return true
}

func (s *skeleton) alias(present bool) bool {
	if s.acceptIf(present) {
		s.write(" AS ")
		s.shield(s.at - 1)
	}
	return present
}

func (s *skeleton) joins() bool {
	for ok := s.table(); ok; {
		switch {
		case s.accept("cross", "join"):
			ok = s.joined()
			s.write(" ON " + crossMarker)
		case s.accept("natural", "join"), s.accept("natural", "inner", "join"):
			ok = s.joined()
			s.write(" USING (" + naturalMarker + ")")
		case s.accept("join"), s.accept("inner", "join"):
			ok = s.joined() && s.joinCondition()
		default:
			return true
		}
	}
	return false
}

func (s *skeleton) joined() bool {
	s.write(" JOIN ")
	return s.table()
}

func (s *skeleton) joinCondition() bool {
	if s.accept("on") {
		s.write(" ON ")
		return s.condition()
	}
	s.write(" USING (")
	defer s.write(")")
	return s.accept("using", "(") && s.commaList(s.name) && s.accept(")")
}

func (s *skeleton) name() bool {
	if !s.acceptIf(s.peek(0).isName()) {
		return false
	}
	s.shield(s.at - 1)
	return true
}

func (s *skeleton) table() bool {
	start := s.at
	switch {
	case s.peek(0).is("(") && s.peek(1).is("select"):
		s.doubtful = true
		return s.parenthesised(s.query) && s.tableAlias()
	case s.peek(0).is("("):
		s.doubtful = true
		return s.parenthesised(s.joins)
	case !s.dottedName():
		return false
	}
	s.shield(start)
	return s.tableAlias()
}

func (s *skeleton) tableAlias() bool {
	required := s.accept("as")
	return s.alias(s.peek(0).isName()) || !required
}

func (s *skeleton) parenthesised(inside func() bool) bool {
	s.write("(")
	defer s.write(")")
	return s.accept("(") && s.nested(inside) && s.accept(")")
}

// condition writes a placeholder for each conjunct. A disjunction is one conjunct.
func (s *skeleton) condition() bool {
	start, text, spans := s.at, len(s.text), len(s.spans)
	for s.conjunct() {
		switch {
		case s.accept("and"):
			s.write(" AND ")
		case s.accept("or"):
			s.text, s.spans = s.text[:text], s.spans[:spans]
			ok := s.expression()
			s.shield(start)
			return ok
		default:
			return true
		}
	}
	return false
}

func (s *skeleton) conjunct() bool {
	start := s.at
	if !s.predicate() {
		return false
	}
	if isGroup(s.tokens[start:s.at]) {
		s.at = start
		return s.parenthesised(s.condition)
	}
	s.shield(start)
	return true
}

// isGroup reports whether one pair of parentheses holds all the tokens, and they are not a row.
func isGroup(tokens []token) bool {
	if len(tokens) < 3 || !tokens[0].is("(") {
		return false
	}
	depth := 0
	for i := range tokens {
		switch t := &tokens[i]; {
		case t.is("("), t.is("["):
			depth++
		case t.is(")"), t.is("]"):
			if depth--; depth == 0 {
				return i == len(tokens)-1
			}
		case t.is(",") && depth == 1:
			return false
		}
	}
	return false
}

// shapes parses each distinct skeleton once.
type shapes struct {
	parser *parser.Parser
	known  map[string]*ast.SelectStmt
}

// of returns nil if the parser refuses the skeleton.
func (s *shapes) of(skeleton []byte) *ast.SelectStmt {
	if shape, ok := s.known[string(skeleton)]; ok {
		return shape
	}
	if s.parser == nil {
		s.parser, s.known = parser.New(), map[string]*ast.SelectStmt{}
	}
	text := string(skeleton)
	var shape *ast.SelectStmt
	if statement, err := s.parser.ParseOneStmt(text, "", ""); err == nil {
		shape, _ = statement.(*ast.SelectStmt)
	}
	s.known[text] = shape
	return shape
}
