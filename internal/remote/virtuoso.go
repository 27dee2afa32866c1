package remote

import (
	"context"
	"slices"
	"strconv"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// resultSetType is a format that Virtuoso writes up to nine times as fast as JSON, with the same terms.
// Its Turtle, CSV and TSV are as fast, but lose datatypes.
const resultSetType = "application/n-triples"

// quickestTypes is what to accept for an answer that may be long.
func (e *Endpoint) quickestTypes() string {
	if e.err == nil {
		if site := e.client.site(e.url); site.isVirtuoso.Load() && !site.hasOtherLayout.Load() {
			return resultSetType + ", application/sparql-results+json;q=0.5"
		}
	}
	return resultTypes
}

// Virtuoso follows RDF 1.0, in which "a" and "a"^^xsd:string are two terms, so a query for one misses data
// that has the other. To such an endpoint the printer sends both wherever a string is to be matched.

// explicitString is a datatype that no term has. The printer spells it xsd:string.
const explicitString = "explicit string"

// statement prints a subquery for this endpoint.
func (e *Endpoint) statement(ctx context.Context, q Subquery) (statement, error) {
	if e.err == nil && e.client.site(e.url).isVirtuoso.Load() {
		q = withKeysAsFilter(q)
	}
	s, err := newStatement(q, false)
	if err != nil || !s.hasStrings && !q.Large { // the test also shows whether it is a Virtuoso
		return s, err
	}
	if both, err := e.hasTwoKindsOfString(ctx); err != nil || !both {
		return s, err
	}
	return newStatement(q, true)
}

// withKeysAsFilter turns a column of distinct IRIs for a basic graph pattern into IN. Virtuoso looks those up, whereas
// for VALUES it often reads all matches of the pattern, in every batch.
func withKeysAsFilter(q Subquery) Subquery {
	const mostArguments = 2000 // it refuses some 4,000
	keys := q.Bindings
	if _, isBGP := q.Pattern.(*sparql.BGP); !isBGP || keys == nil || len(keys.Vars) != 1 || len(keys.Rows) < 2 || len(keys.Rows) > mostArguments ||
		!slices.Contains(sparql.InScope(q.Pattern), keys.Vars[0]) {
		return q
	}
	in, seen := &sparql.Call{Name: "IN", Args: []sparql.Expr{keys.Vars[0]}}, map[rdf.Term]bool{}
	for _, row := range keys.Rows {
		if row[0].Kind() != rdf.IRI || isIllegalIRI(row[0]) || seen[row[0]] {
			return q
		}
		in.Args, seen[row[0]] = append(in.Args, &sparql.Constant{Term: row[0]}), true
	}
	q.Pattern, q.Bindings = &sparql.Filter{Input: q.Pattern, Cond: in}, nil
	return q
}

func (e *Endpoint) hasTwoKindsOfString(ctx context.Context) (bool, error) {
	if e.err != nil {
		return false, e.err
	}
	known := &e.client.site(e.url).twoKindsOfString
	if two := known.Load(); two != nil {
		return *two, nil
	}
	got, err := e.test(ctx, `SELECT DISTINCT ?_none WHERE { VALUES ?_none { "a" "a"^^<`+vocab.String+`> } }`)
	if err != nil && (isTransient(err) || ctx.Err() != nil || errors.IsAny(err, errSilent, ErrHostNotAllowed)) {
		return false, err
	}
	two := err == nil && got.rows == 2
	known.Store(&two)
	return two, nil
}

// otherSpelling notes a string that is to be matched, and returns its second spelling if one is wanted.
func (p *printer) otherSpelling(t rdf.Term) (rdf.Term, bool) {
	if t.Datatype() != vocab.String {
		return t, false
	}
	p.hasStrings = true
	return rdf.NewLiteral(t.Value(), explicitString), p.bothSpellings
}

// objectSpellings returns what stands for the object of a pattern that is about to be written.
func (p *printer) objectSpellings(object sparql.Node) sparql.Node {
	other, ok := p.otherSpelling(object.Term)
	if !ok {
		return object
	}
	v := sparql.Var(".spelling" + strconv.Itoa(len(p.renamed)))
	p.table([]sparql.Var{v}, [][]rdf.Term{{object.Term}, {other}})
	return sparql.Node{Var: v}
}

// valueSpellings repeats the rows of a table for each spelling. It does so only in columns that the data
// must match, as otherwise both copies would be answers.
func (p *printer) valueSpellings(side, other sparql.Pattern) sparql.Pattern {
	values, ok := side.(*sparql.Values)
	if !ok {
		return side
	}
	rows := slices.Clip(values.Rows)
	for column, v := range values.Vars {
		if !matchesData(other, v) {
			continue
		}
		for _, row := range rows {
			if spelling, ok := p.otherSpelling(row[column]); ok {
				if len(rows) >= maxSpelledRows {
					p.fail(errors.New("the bindings have too many columns of strings to send each in both of its spellings"))
					return side
				}
				rows = append(rows, slices.Clone(row))
				rows[len(rows)-1][column] = spelling
			}
		}
	}
	return &sparql.Values{Vars: values.Vars, Rows: rows}
}

const maxSpelledRows = 1 << 18

// matchesData reports whether each solution has v from the object of a triple.
func matchesData(p sparql.Pattern, v sparql.Var) bool {
	switch p := p.(type) {
	case *sparql.BGP:
		return slices.ContainsFunc(p.Triples, func(t sparql.Triple) bool { return t.Object.Var == v })
	case *sparql.Join:
		return matchesData(p.Left, v) || matchesData(p.Right, v)
	case *sparql.Union:
		return !slices.ContainsFunc(p.Branches, func(branch sparql.Pattern) bool { return !matchesData(branch, v) })
	case *sparql.Project:
		return slices.Contains(p.Vars, v) && matchesData(p.Input, v)
	case *sparql.Filter, *sparql.Extend, *sparql.Graph, *sparql.Distinct, *sparql.Slice, *sparql.OrderBy, *sparql.LeftJoin, *sparql.Minus:
		return matchesData(sparql.Children(p)[0], v)
	}
	return false
}

// comparisonSpellings writes a test of a variable against strings for both spellings, if e is one.
func (p *printer) comparisonSpellings(e *sparql.Call) bool {
	connective := map[string]string{"=": "||", "SAMETERM": "||", "!=": "&&", "IN": "||"}[e.Name]
	if connective == "" || !slices.ContainsFunc(e.Args, func(arg sparql.Expr) bool { _, ok := arg.(sparql.Var); return ok }) {
		return false
	}
	second := &sparql.Call{Name: e.Name, Args: slices.Clone(e.Args)}
	for i, arg := range e.Args {
		if constant, ok := arg.(*sparql.Constant); ok {
			if other, ok := p.otherSpelling(constant.Term); ok {
				second.Args[i] = &sparql.Constant{Term: other}
			}
		}
	}
	if slices.Equal(second.Args, e.Args) {
		return false
	}
	if e.Name == "SAMETERM" { // there, it never holds of a stored string
		e, second.Name = &sparql.Call{Name: "=", Args: e.Args}, "="
	}
	p.write("(")
	p.call(e)
	p.write(" ", connective, " ")
	p.call(second)
	p.write(")")
	return true
}

// spelledBoolean undoes Virtuoso's habit of giving truth values as 0 and 1.
func spelledBoolean(t rdf.Term) rdf.Term {
	if t.Kind() == rdf.Literal && (t.Value() == "0" || t.Value() == "1") {
		return rdf.NewLiteral(strconv.FormatBool(t.Value() == "1"), vocab.Boolean)
	}
	return t
}

// booleanColumns finds the variables that only a test can bind. Virtuoso types their values as integers.
func booleanColumns(q Subquery) (columns []int) {
	for i, v := range q.Vars {
		if slices.Contains(sparql.InScope(q.Pattern), v) && bindsOnlyBooleans(q.Pattern, v) && (q.Bindings == nil || !slices.Contains(q.Bindings.Vars, v)) {
			columns = append(columns, i)
		}
	}
	return columns
}

func bindsOnlyBooleans(p sparql.Pattern, v sparql.Var) bool {
	if !slices.Contains(sparql.InScope(p), v) {
		return true
	}
	switch p := p.(type) {
	case *sparql.BGP, *sparql.PathPattern, *sparql.Values:
		return false
	case *sparql.Extend:
		if p.Var == v {
			return isTest(p.Expr)
		}
	case *sparql.Graph:
		if p.Name.Var == v {
			return false
		}
	case *sparql.Group:
		if !slices.Contains(p.Keys, v) {
			return false
		}
	}
	return !slices.ContainsFunc(sparql.Children(p), func(child sparql.Pattern) bool { return !bindsOnlyBooleans(child, v) })
}

func isTest(e sparql.Expr) bool {
	switch e := e.(type) {
	case *sparql.Exists:
		return true
	case *sparql.Constant:
		return e.Term.Datatype() == vocab.Boolean && spelledBoolean(e.Term) == e.Term
	case *sparql.Call:
		switch e.Name {
		case "||", "&&", "!", "=", "!=", "<", "<=", ">", ">=", "IN", "BOUND", "ISIRI", "ISBLANK", "ISLITERAL", "ISNUMERIC",
			"LANGMATCHES", "CONTAINS", "STRSTARTS", "STRENDS", "SAMETERM", "REGEX", vocab.Boolean:
			return true
		}
	}
	return false
}
