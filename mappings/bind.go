package mappings

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/rdf"
)

// Bind resolves the documents' tables and columns, and returns an assertion for each kind of quad
// that they make, in the order of the documents. Entries with the same SQL share one Source.
// A baseIRI that is not empty replaces the documents' own as the base of generated IRIs.
// Together with an error it returns the assertions that have no fault, so that they can be checked further.
func Bind(ctx context.Context, docs []*Document, cat *catalog.Catalog, describe catalog.Describer, baseIRI string) ([]assertion.Assertion, error) {
	b := binder{sources: map[*entry]*sqlsource.Source{}, joins: map[joinKey]*sqlsource.Source{}}
	if baseIRI != "" && !iri.IsValid(baseIRI) {
		return nil, source.Errorf(source.Pos{}, "give one such as http://example.org/base/", "the base IRI %q is not an absolute IRI", baseIRI)
	}
	var entries []*entry
	rules := 0
	for _, doc := range docs {
		entries = append(entries, doc.entries...)
		for _, e := range doc.entries {
			rules += len(e.rules)
		}
	}
	if err := b.resolveTables(ctx, entries, cat, describe); err != nil {
		return nil, err
	}
	assertions := make([]assertion.Assertion, 0, rules)
	for _, doc := range docs {
		b.base = cmp.Or(baseIRI, doc.base)
		for _, e := range doc.entries {
			if b.sources[e] == nil {
				continue
			}
			for i := range e.rules {
				r, known := &e.rules[i], len(b.faults)
				if a := b.assertion(e, r); len(b.faults) == known && (r.parent == nil || b.sources[r.parent] != nil) {
					assertions = append(assertions, a)
				}
			}
		}
	}
	assertions, err := b.checkJoins(ctx, describe, assertions)
	if err != nil {
		return nil, err
	}
	return assertions, b.err()
}

// binder goes on after a fault to find the others.
type binder struct {
	faults
	base          string
	sources       map[*entry]*sqlsource.Source // lacks the entries whose SQL is faulty
	joins         map[joinKey]*sqlsource.Source
	doubtfulJoins []doubtfulJoin
}

func (b *binder) resolveTables(ctx context.Context, entries []*entry, cat *catalog.Catalog, describe catalog.Describer) error {
	var queries []string
	positions := make(map[string]int, len(entries))
	queryOf := make([]int, len(entries))
	for i, e := range entries {
		query := e.table.sql()
		position, ok := positions[query]
		if !ok {
			position = len(queries)
			positions[query], queries = position, append(queries, query)
		}
		queryOf[i] = position
	}
	results, err := sqlsource.Resolve(ctx, queries, cat, describe)
	if err != nil {
		return err
	}
	for i, e := range entries {
		result := results[queryOf[i]]
		if result.Fault != nil {
			b.sqlFault(e, result.Fault)
			continue
		}
		b.sources[e] = result.Source
		if e.table.uniqueNames {
			b.checkUniqueNames(e, result.Source.Columns)
		}
	}
	return nil
}

// sql is the effective SQL query of R2RML §5.
func (t *logicalTable) sql() string {
	if t.name == "" {
		return t.query
	}
	query, _ := sqlsource.TableQuery(t.name) // checked when it was parsed
	return query
}

func (b *binder) sqlFault(e *entry, f *sqlsource.Fault) {
	switch t := &e.table; {
	case t.lines != nil:
		b.add(locate(t.query, f.Offset, t.lines), e.id, f.Hint, "%s", f.Message)
	case t.name != "":
		b.add(t.at, e.id, f.Hint, "%s", f.Message)
	default:
		// Turtle's escapes hide where the lines of the query are in the file.
		within := source.Pos{Line: 1, Col: 1}.Advance([]byte(t.query[:f.Offset]))
		b.add(t.at, e.id, f.Hint, "%s (line %d, column %d of the query)", f.Message, within.Line, within.Col)
	}
}

func (b *binder) checkUniqueNames(e *entry, columns []sqlsource.Output) {
	const unnamed = "?column?"
	for i := range columns {
		name := columns[i].Name
		if name != unnamed && columnNamed(columns[:i], name) >= 0 {
			b.add(e.table.at, e.id, "rename one with AS, or leave it out", "the query has two columns called %q", name)
		}
	}
}

func columnNamed(columns []sqlsource.Output, name string) int {
	return slices.IndexFunc(columns, func(c sqlsource.Output) bool { return c.Name == name })
}

func (b *binder) assertion(e *entry, r *rule) assertion.Assertion {
	a := assertion.Assertion{ID: e.id, At: r.at, Source: b.sources[e], Subject: b.termMap(e, r.subject), Predicate: b.termMap(e, r.predicate)}
	if r.graph != nil {
		a.Graph = new(b.termMap(e, r.graph))
	}
	if r.parent == nil {
		a.Object = b.termMap(e, r.object)
	} else if b.sources[r.parent] != nil {
		b.joinParent(&a, e, r)
	}
	return a
}

func (b *binder) termMap(e *entry, m *termMap) assertion.TermMap {
	if c := m.constant; !c.IsZero() {
		if c.Kind() == rdf.IRI && !iri.IsAbsolute(c.Value()) {
			if b.base == "" {
				b.add(m.at, e.id, "write the whole IRI, or give a base IRI", "<%s> is not an absolute IRI", c.Value())
			}
			c = rdf.NewIRI(b.base + c.Value())
		}
		return assertion.TermMap{Constant: c}
	}
	bound := assertion.TermMap{
		Kind: m.kind, Text: m.text, Columns: make([]int, len(m.columns)),
		Template: m.template, Datatype: m.datatype, Language: m.language,
	}
	for i, name := range m.columns {
		bound.Columns[i] = b.column(e, m.at, name)
	}
	if m.kind == rdf.IRI && !iri.IsAbsolute(m.text[0]) {
		bound.Base = b.base
	}
	return bound
}

// column returns the position of a column, or -1. The column of a query may also be named verbatim
// without quotes, as both Ontop's files and the W3C's R2RML cases do; that of a table may not.
func (b *binder) column(e *entry, at source.Pos, written string) int {
	columns := b.sources[e].Columns
	name, quoted := sqlsource.Identifier(written)
	i := columnNamed(columns, name)
	if i < 0 && !quoted && e.table.name == "" {
		i = columnNamed(columns, written)
	}
	if i < 0 && b.sources[e].OnTrino() {
		i = slices.IndexFunc(columns, func(c sqlsource.Output) bool { return strings.EqualFold(c.Name, name) })
	}
	switch {
	case i < 0:
		b.unknownColumn(e, at, strings.Trim(written, `"`))
	case !e.table.uniqueNames && columnNamed(columns[i+1:], columns[i].Name) >= 0:
		b.add(at, e.id, "rename one with AS, or leave it out", "the source has two columns called %q", columns[i].Name)
	}
	return i
}

func (b *binder) unknownColumn(e *entry, at source.Pos, name string) {
	var names []string
	for _, c := range b.sources[e].Columns {
		names = append(names, c.Name)
	}
	hint := sqlsource.Suggest(name, "columns", names)
	if strings.Contains(name, ".") {
		hint = "name the column without its table; " + hint
	}
	where := "the source"
	if e.table.name != "" {
		where = "table " + e.table.name
		if slices.Contains(names, name) {
			hint = "a name without double quotes stands for its lower case; " + hint
		}
	}
	b.add(at, e.id, hint, "%s has no column %q", where, name)
}
