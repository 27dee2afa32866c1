package bundle

import (
	"math"
	"path/filepath"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/rdf"
)

var termKindNames = map[rdf.Kind]string{rdf.IRI: "iri", rdf.Blank: "blank", rdf.Literal: "literal"}

// encoder numbers things in the order in which it meets them.
type encoder struct {
	file
	terms   map[rdf.Term]int
	types   map[catalog.Type]int
	tables  map[*catalog.Table]int
	sources map[*sqlsource.Source]int
}

func encode(b *Bundle) *file {
	e := &encoder{terms: map[rdf.Term]int{{}: 0}, types: map[catalog.Type]int{}, tables: map[*catalog.Table]int{}, sources: map[*sqlsource.Source]int{}}
	e.Ontology, e.Facts, e.UnicodeCollation = e.quads(b.Ontology), e.quads(b.Facts), b.Catalog.UnicodeCollation
	for _, a := range b.Assertions {
		r := mapping{ID: a.ID, File: filepath.Base(a.At.File), Line: a.At.Line, Source: e.source(a.Source)}
		for _, m := range termMaps(&a) {
			r.Terms = append(r.Terms, termMap{
				Constant: e.term(m.Constant), Kind: termKindNames[m.Kind], Text: m.Text, Columns: m.Columns,
				Template: m.Template, Datatype: m.Datatype, Language: m.Language, Base: m.Base,
			})
		}
		e.Assertions = append(e.Assertions, r)
	}
	return &e.file
}

func termMaps(a *assertion.Assertion) []*assertion.TermMap {
	maps := []*assertion.TermMap{&a.Subject, &a.Predicate, &a.Object}
	if a.Graph != nil {
		maps = append(maps, a.Graph)
	}
	return maps
}

func (e *encoder) term(t rdf.Term) int {
	n, known := e.terms[t]
	if !known {
		e.Terms = append(e.Terms, shape.Pack(t))
		n, e.terms[t] = len(e.Terms), len(e.Terms)
	}
	return n
}

func (e *encoder) quads(quads []rdf.Quad) (numbers []int) {
	for _, q := range quads {
		numbers = append(numbers, e.term(q.Subject), e.term(q.Predicate), e.term(q.Object), e.term(q.Graph))
	}
	return numbers
}

func (e *encoder) sqlType(t catalog.Type) int {
	n, known := e.types[t]
	if !known {
		saved := sqlType{Kind: kindNames[t.Kind], Name: t.Name, Scale: t.Scale, FixedScale: t.FixedScale, Collation: t.Collation, Loose: t.Loose}
		n, e.types[t], e.Types = len(e.Types), len(e.Types), append(e.Types, saved)
	}
	return n
}

func (e *encoder) table(t *catalog.Table) int {
	n, known := e.tables[t]
	if known {
		return n
	}
	// The place is taken first, as foreign keys may lead back here.
	n, e.tables[t], e.Tables = len(e.Tables), len(e.Tables), append(e.Tables, table{})
	saved := table{Catalog: t.Catalog, Schema: t.Schema, Name: t.Name, Query: t.Query, Keys: t.Keys, Rows: rounded(t.Rows)}
	saved.DeclaredKeys, saved.DeclaredForeignKeys = t.DeclaredKeys, t.DeclaredForeignKeys
	for _, c := range t.Columns {
		saved.Columns = append(saved.Columns, column{Name: c.Name, Type: e.sqlType(c.Type), NotNull: c.NotNull, Declared: c.Declared, Domain: c.Domain, Distinct: rounded(c.Distinct)})
	}
	for _, key := range t.ForeignKeys {
		saved.ForeignKeys = append(saved.ForeignKeys, foreignKey{Columns: key.Columns, Parent: e.table(key.Parent), ParentColumns: key.ParentColumns})
	}
	e.Tables[n] = saved
	return n
}

func rounded(estimate float64) float64 {
	if estimate <= 0 {
		return estimate
	}
	return math.Exp2(math.Round(math.Log2(estimate)))
}

func (e *encoder) source(s *sqlsource.Source) int {
	n, known := e.sources[s]
	if known {
		return n
	}
	var saved query
	for _, t := range s.Tables {
		saved.Tables = append(saved.Tables, e.table(t))
	}
	for _, cond := range s.Where {
		saved.Where = append(saved.Where, encodeExpr(cond))
	}
	for _, c := range s.Columns {
		saved.Columns = append(saved.Columns, output{Expr: encodeExpr(c.Expr), Name: c.Name, Type: e.sqlType(c.Type)})
	}
	n, e.sources[s], e.Sources = len(e.Sources), len(e.Sources), append(e.Sources, saved)
	return n
}

func encodeExpr(x sqlsource.Expr) (saved expr) {
	var refs []sqlsource.ColumnRef
	switch x := x.(type) {
	case sqlsource.ColumnRef:
		refs = append(refs, x)
	case *sqlsource.NotNull:
		saved.Op, refs = "notNull", append(refs, x.Column)
	case *sqlsource.Raw:
		saved.Op, saved.Text, refs = "raw", x.Text, x.Refs
	case *sqlsource.Comparison:
		saved.Op, saved.Constant, saved.Quoted, refs = x.Op, x.Constant, x.Quoted, append(refs, x.Left)
		if x.Right != nil {
			refs = append(refs, *x.Right)
		}
	}
	for _, ref := range refs {
		saved.Refs = append(saved.Refs, [2]int{ref.Table, ref.Column})
	}
	return saved
}
