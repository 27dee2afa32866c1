// Package sqlsource finds out what the SQL of a mapping reads.
//
// In: queries as users wrote them for PostgreSQL, and the database's catalog.
// Out: for each, a Source with the same set of rows, or what is wrong with it.
//
// A select-project-join query is opened up into tables, conjuncts and columns, so that keys apply.
// Any other query, and any that we are unsure of, is one opaque table. PostgreSQL is asked only
// about what the catalog cannot settle, in one batch.
package sqlsource

import (
	"context"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
)

// Result is a query's Source, or its Fault.
type Result struct {
	Source *Source
	Fault  *Fault
}

// Resolve gives one Result per query. It returns an error only if the database could not be asked.
func Resolve(ctx context.Context, queries []string, cat *catalog.Catalog, describe catalog.Describer) ([]Result, error) {
	r := newResolver(cat)
	results := make([]Result, len(queries))
	for i, sql := range queries {
		r.read(sql, &results[i])
	}
	if len(r.questions) == 0 {
		return results, nil
	}
	answers, err := describe(ctx, r.questions)
	if err != nil {
		return nil, errors.Wrap(err, "checking the SQL of the mappings")
	}
	for _, p := range r.pending {
		if p.result.Fault == nil {
			p.settle(answers[p.question], cat)
		}
	}
	return results, nil
}

type resolver struct {
	lexer     lexer
	skeleton  skeleton
	shapes    shapes
	questions []string
	asked     map[string]int // position in questions
	pending   []pending
}

func newResolver(cat *catalog.Catalog) *resolver {
	return &resolver{skeleton: skeleton{reader: reader{catalog: cat}}, asked: map[string]int{}}
}

// pending is a result that waits for PostgreSQL's word on a query, or on one of its constants.
type pending struct {
	result   *Result
	question int
	query    string // empty for a constant
	offset   int
	edits    []edit // that made query of the user's text
}

// A query is described as a subquery, which is how it will run, and where it cannot change data.
const subqueryPrefix, subquerySuffix = "SELECT * FROM (", ") q"

func (r *resolver) read(sql string, result *Result) {
	tokens, fault := r.lexer.scan(sql)
	if fault == nil {
		tokens, fault = singleQuery(tokens)
	}
	if fault != nil {
		result.Fault = fault
		return
	}
	if uses := lensUses(tokens, r.skeleton.catalog); len(uses) > 0 {
		r.readWithLenses(sql, tokens, uses, result)
		return
	}
	o := opener{skeleton: &r.skeleton, sql: sql, source: &Source{}}
	if r.open(&o, tokens) {
		result.Source = o.source
	}
	if result.Source == nil || o.doubtful {
		start, end := tokens[0].start, tokens[len(tokens)-2].end
		question := subqueryPrefix + sql[start:end] + subquerySuffix
		r.ask(question, question, pending{result: result, query: sql[start:end], offset: start})
		return
	}
	for _, use := range o.unchecked {
		c := *use.comparison
		key := o.source.typeOf(c.Left).Name + " " + c.Op + " " + c.constantSQL()
		question := ""
		if _, ok := r.asked[key]; !ok {
			table := o.source.Tables[c.Left.Table]
			c.Left.Table = 0
			question = (&Source{Tables: []*catalog.Table{table}, Where: []Expr{&c}}).SQL()
		}
		r.ask(key, question, pending{result: result, offset: use.offset})
	}
}

func (r *resolver) ask(key, question string, p pending) {
	var ok bool
	if p.question, ok = r.asked[key]; !ok {
		p.question = len(r.questions)
		r.asked[key] = p.question
		r.questions = append(r.questions, question)
	}
	r.pending = append(r.pending, p)
}

func (r *resolver) open(o *opener, tokens []token) (ok bool) {
	if !r.skeleton.build(tokens) {
		return false
	}
	shape := r.shapes.of(r.skeleton.text)
	if shape == nil {
		return false
	}
	o.source.Columns, ok = o.selection(shape, true)
	if ok && o.source.OnTrino() && !readsAlike(tokens) {
		return false
	}
	if ok && o.distinct {
		// The graph is a set, so DISTINCT matters only where it picks one of two spellings.
		// An expression's type is not known yet, and so counts as one that has several.
		return !slices.ContainsFunc(o.source.Columns, func(c Output) bool { return !equalMeansSame(c.Type) })
	}
	return ok
}

func (p pending) settle(answer catalog.Description, cat *catalog.Catalog) {
	switch {
	case answer.Err != nil:
		fault := complaint(answer.Err, p.query, p.offset, cat)
		fault.Offset = beforeEdits(fault.Offset, p.edits)
		*p.result = Result{Fault: fault}
	case p.query == "":
	case p.result.Source == nil || !p.result.Source.adopt(answer.Columns):
		p.result.Source = opaque(p.query, answer.Columns)
		p.result.Source.Tables[0].Catalog = answer.Catalog
	}
}

// adopt takes the names and types of expressions from PostgreSQL.
// It reports whether PostgreSQL agrees with what we made of the query.
func (s *Source) adopt(described []catalog.Column) bool {
	if len(described) != len(s.Columns) {
		return false
	}
	for i, d := range described {
		c := &s.Columns[i]
		if c.Name != "" && c.Name != d.Name && (!s.OnTrino() || !strings.EqualFold(c.Name, d.Name)) {
			return false
		}
		if _, computed := c.Expr.(*Raw); computed {
			c.Name, c.Type = d.Name, d.Type
		} else if c.Type.Kind != d.Type.Kind {
			return false
		}
	}
	return true
}

func opaque(query string, described []catalog.Column) *Source {
	table := &catalog.Table{Query: query, Rows: -1}
	for _, c := range described {
		table.Columns = append(table.Columns, catalog.Column{Name: c.Name, Type: c.Type})
	}
	return &Source{Tables: []*catalog.Table{table}, Columns: relations{{table: table}}.appendColumns(nil)}
}
