package remote

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Print returns a subquery as SPARQL 1.1, and the names that q.Vars have in it. It fails on what the
// language cannot spell, such as a blank node as a constant.
func Print(q Subquery) (text string, names []string, err error) {
	s, err := newStatement(q, false)
	return s.prologue + s.body, s.names, err
}

// statement is a printed subquery. The body has no solution modifier, so one may be appended.
type statement struct {
	prologue, body string
	names          []string
	distinct       bool
	// volatile is set if a second evaluation may give other terms.
	volatile bool
	// hasStrings is set if both spellings of strings would change the text.
	hasStrings bool
}

func newStatement(q Subquery, bothSpellings bool) (statement, error) {
	p := printer{renamed: map[sparql.Var]string{}, bothSpellings: bothSpellings}
	s := statement{distinct: q.Distinct}
	for _, v := range q.Vars {
		s.names = append(s.names, p.name(v))
	}
	p.write("SELECT ")
	if q.Distinct {
		p.write("DISTINCT ")
	}
	if p.variables(q.Vars); len(q.Vars) == 0 {
		p.write("(1 AS ?_one) ")
	}
	p.write("WHERE ")
	if q.Bindings == nil {
		p.group(q.Pattern)
	} else {
		// First, because Virtuoso does not restrict a pattern by VALUES that follow it.
		p.group(&sparql.Join{Left: withoutBlanks(q.Bindings), Right: q.Pattern})
	}
	if s.body, s.volatile, s.hasStrings = p.String(), p.volatile, p.hasStrings; p.base != "" {
		p.Reset()
		p.iri(p.base)
		s.prologue = "BASE " + p.String() + " "
	}
	return s, p.err
}

func withoutBlanks(values *sparql.Values) *sparql.Values {
	kept := &sparql.Values{Vars: values.Vars}
	for _, row := range values.Rows {
		if !slices.ContainsFunc(row, func(t rdf.Term) bool { return t.Kind() == rdf.Blank }) {
			kept.Rows = append(kept.Rows, row)
		}
	}
	return kept
}

// printer writes the algebra as text that translates back to the same solutions. Its first error stays.
type printer struct {
	strings.Builder
	renamed  map[sparql.Var]string
	base     string
	volatile bool
	err      error

	bothSpellings, hasStrings bool // see virtuoso.go
}

func (p *printer) write(parts ...string) {
	for _, part := range parts {
		p.WriteString(part)
	}
}

func (p *printer) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

// name keeps a plain name. Those that start with "_" are ours, here and in the queries that wrap a statement.
func (p *printer) name(v sparql.Var) string {
	if isWord(string(v)) && v[0] != '_' {
		return string(v)
	}
	if p.renamed[v] == "" {
		p.renamed[v] = "_v" + strconv.Itoa(len(p.renamed))
	}
	return p.renamed[v]
}

func isWord(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r != '_' && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	})
}

func (p *printer) variables(vars []sparql.Var) {
	for i, v := range vars {
		if !slices.Contains(vars[:i], v) {
			p.write("?", p.name(v), " ")
		}
	}
}

// group writes a pattern in braces.
func (p *printer) group(pattern sparql.Pattern) {
	p.write("{ ")
	switch pattern.(type) {
	case *sparql.Slice, *sparql.Distinct, *sparql.Project, *sparql.OrderBy, *sparql.Group:
		p.subquery(pattern)
	default:
		p.filtered(pattern)
	}
	p.write("} ")
}

func (p *printer) filtered(pattern sparql.Pattern) {
	if filter, ok := pattern.(*sparql.Filter); ok {
		p.filtered(filter.Input)
		p.filter(filter.Cond)
		return
	}
	p.elements(pattern)
}

func (p *printer) filter(cond sparql.Expr) {
	p.write("FILTER(")
	p.expression(cond)
	p.write(") ")
}

// elements writes a pattern as the start of a group. It has no FILTER of its own, which would apply to all that follows.
func (p *printer) elements(pattern sparql.Pattern) {
	switch n := pattern.(type) {
	case *sparql.Join:
		p.elements(p.valueSpellings(n.Left, n.Right))
		p.joined(p.valueSpellings(n.Right, n.Left))
	case *sparql.LeftJoin:
		p.elements(n.Left)
		p.write("OPTIONAL { ")
		if p.elements(n.Right); n.On != nil {
			p.filter(n.On)
		}
		p.write("} ")
	case *sparql.Minus:
		p.elements(n.Left)
		p.write("MINUS ")
		p.group(n.Right)
	case *sparql.Extend:
		p.elements(n.Input)
		p.write("BIND(")
		p.expression(n.Expr)
		p.write(" AS ?", p.name(n.Var), ") ")
	default:
		p.joined(pattern)
	}
}

// joined writes a pattern so that it is joined with whatever precedes it in the group.
func (p *printer) joined(pattern sparql.Pattern) {
	switch n := pattern.(type) {
	case *sparql.BGP:
		objects := make([]sparql.Node, len(n.Triples))
		for i, t := range n.Triples {
			objects[i] = p.objectSpellings(t.Object)
		}
		for i, t := range n.Triples {
			p.node(t.Subject)
			p.resource(t.Predicate)
			p.node(objects[i])
			p.write(". ")
		}
	case *sparql.PathPattern:
		p.node(n.Subject)
		p.path(n.Path)
		p.write(" ")
		p.node(n.Object)
		p.write(". ")
	case *sparql.Join:
		p.joined(p.valueSpellings(n.Left, n.Right))
		p.joined(p.valueSpellings(n.Right, n.Left))
	case *sparql.Union:
		p.union(len(n.Branches), func(i int) { p.group(n.Branches[i]) })
	case *sparql.Values:
		p.values(n)
	case *sparql.Graph:
		p.write("GRAPH ")
		p.resource(n.Name)
		p.group(n.Input)
	case *sparql.Service:
		if p.write("SERVICE "); n.Silent {
			p.write("SILENT ")
		}
		p.resource(n.Endpoint)
		p.group(n.Input)
	case *sparql.Filter, *sparql.LeftJoin, *sparql.Minus, *sparql.Extend,
		*sparql.Slice, *sparql.Distinct, *sparql.Project, *sparql.OrderBy, *sparql.Group:
		p.group(pattern)
	default:
		p.fail(errors.AssertionFailedf("cannot print the pattern %T", pattern))
	}
}

func (p *printer) union(branches int, branch func(int)) {
	if branches == 0 {
		p.write("{ FILTER(1 = 0) } ")
	}
	for i := range branches {
		if i > 0 {
			p.write("UNION ")
		}
		branch(i)
	}
}

// values writes a table. A row with an IRI that has no spelling, which some stores hold all the same,
// is computed instead, as is a row without columns.
func (p *printer) values(n *sparql.Values) {
	var spelled, computed [][]rdf.Term
	for _, row := range n.Rows {
		if len(row) == 0 || slices.ContainsFunc(row, isIllegalIRI) {
			computed = append(computed, row)
		} else {
			spelled = append(spelled, row)
		}
	}
	if len(computed) == 0 && len(spelled) > 0 {
		p.table(n.Vars, spelled)
		return
	}
	p.union(len(computed)+min(len(spelled), 1), func(i int) {
		p.write("{ ")
		if i < len(computed) {
			p.computedRow(n.Vars, computed[i])
		} else {
			p.table(n.Vars, spelled)
		}
		p.write("} ")
	})
}

func (p *printer) table(vars []sparql.Var, rows [][]rdf.Term) {
	p.write("VALUES (")
	p.variables(vars)
	p.write(") { ")
	for _, row := range rows {
		p.write("(")
		for i, t := range row {
			if i > 0 {
				p.write(" ")
			}
			if t.IsZero() {
				p.write("UNDEF")
			} else {
				p.term(t)
			}
		}
		p.write(") ")
	}
	p.write("} ")
}

func (p *printer) computedRow(vars []sparql.Var, row []rdf.Term) {
	for i, t := range row {
		if !t.IsZero() {
			p.write("BIND(")
			p.expression(&sparql.Constant{Term: t})
			p.write(" AS ?", p.name(vars[i]), ") FILTER(BOUND(?", p.name(vars[i]), ")) ")
		}
	}
}

// peel takes an operator off a pattern, if it is at the top.
func peel[T sparql.Pattern](pattern *sparql.Pattern) (T, bool) {
	top, ok := (*pattern).(T)
	if ok {
		*pattern = sparql.Children(top)[0]
	}
	return top, ok
}

// subquery writes as many modifiers as one SELECT can have.
func (p *printer) subquery(pattern sparql.Pattern) {
	if group, ok := pattern.(*sparql.Group); ok {
		p.aggregation(group)
		return
	}
	vars := sparql.InScope(pattern)
	p.write("SELECT ")
	slice, sliced := peel[*sparql.Slice](&pattern)
	if _, ok := peel[*sparql.Distinct](&pattern); ok {
		p.write("DISTINCT ") // also for REDUCED, so that every page is of the same answer
	}
	peel[*sparql.Project](&pattern)
	order, ordered := peel[*sparql.OrderBy](&pattern)
	if p.variables(vars); len(vars) == 0 {
		p.write("?_none ")
	}
	p.write("WHERE ")
	p.group(pattern)
	if ordered && sliced && len(order.Keys) > 0 { // order matters to nothing else
		p.write("ORDER BY ")
		for _, key := range order.Keys {
			if key.Descending {
				p.write("DESC(")
			} else {
				p.write("ASC(")
			}
			p.expression(key.Expr)
			p.write(") ")
		}
	}
	if sliced {
		p.write(window(slice.Offset, slice.Limit))
	}
}

// window always has a LIMIT, since Virtuoso refuses an OFFSET alone, and one that 32 bits hold.
func window(offset, limit int64) string {
	if most := max(math.MaxInt32-offset, 1); limit < 0 || limit > most {
		limit = most
	}
	text := "LIMIT " + strconv.FormatInt(limit, 10) + " "
	if offset > 0 {
		text += "OFFSET " + strconv.FormatInt(offset, 10) + " "
	}
	return text
}

func (p *printer) aggregation(n *sparql.Group) {
	if len(n.Keys)+len(n.Aggregates) == 0 {
		return // one solution that binds nothing
	}
	p.write("SELECT ")
	p.variables(n.Keys)
	for _, a := range n.Aggregates {
		if p.write("(", a.Func, "("); a.Distinct {
			p.write("DISTINCT ")
		}
		if a.Arg == nil {
			p.write("*")
		} else {
			p.expression(a.Arg)
		}
		if a.Func == "GROUP_CONCAT" {
			p.write("; SEPARATOR=")
			p.quoted(a.Separator)
		}
		p.write(") AS ?", p.name(a.Var), ") ")
	}
	p.write("WHERE ")
	if p.group(n.Input); len(n.Keys) > 0 {
		p.write("GROUP BY ")
		p.variables(n.Keys)
	}
}
