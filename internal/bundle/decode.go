package bundle

import (
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/rdf"
)

// decoder checks each number and name, since a matching checksum does not prove that we wrote the file.
type decoder struct {
	terms   []rdf.Term
	types   []catalog.Type
	tables  []*catalog.Table
	sources []*sqlsource.Source
	err     error
}

func (d *decoder) require(ok bool, what string) bool {
	if !ok && d.err == nil {
		d.err = errors.Newf("it has an impossible %s", what)
	}
	return ok
}

func pick[T any](d *decoder, list []T, n int) (item T) {
	if d.require(n >= 0 && n < len(list), "reference") {
		item = list[n]
	}
	return item
}

func named[K comparable](d *decoder, names map[K]string, name string) (key K) {
	for key, own := range names {
		if own == name {
			return key
		}
	}
	d.require(false, "kind")
	return key
}

func (d *decoder) positions(list []int, width int) []int {
	d.require(!slices.ContainsFunc(list, func(n int) bool { return n < 0 || n >= width }), "column")
	return list
}

func decode(f *file) (*Bundle, error) {
	d := &decoder{terms: make([]rdf.Term, 1, len(f.Terms)+1)}
	for _, packed := range f.Terms {
		d.terms = append(d.terms, shape.Unpack(packed))
	}
	for _, t := range f.Types {
		d.types = append(d.types, catalog.Type{
			Kind: named(d, kindNames, t.Kind), Name: t.Name, Scale: t.Scale, FixedScale: t.FixedScale, Collation: t.Collation, Loose: t.Loose,
		})
	}
	d.readTables(f.Tables)
	b := &Bundle{Ontology: d.quads(f.Ontology), Facts: d.quads(f.Facts), Catalog: &catalog.Catalog{Tables: d.tables, UnicodeCollation: f.UnicodeCollation}}
	for _, q := range f.Sources {
		d.sources = append(d.sources, d.source(q))
	}
	for _, r := range f.Assertions {
		a := assertion.Assertion{ID: r.ID, At: source.Pos{File: r.File, Line: r.Line}, Source: pick(d, d.sources, r.Source)}
		if len(r.Terms) == 4 {
			a.Graph = &assertion.TermMap{}
		}
		for i, m := range termMaps(&a) {
			if saved := pick(d, r.Terms, i); d.err == nil {
				*m = d.termMap(saved, a.Source)
			}
		}
		b.Assertions = append(b.Assertions, a)
	}
	return b, d.err
}

func (d *decoder) quads(numbers []int) []rdf.Quad {
	quads := make([]rdf.Quad, 0, len(numbers)/4)
	for n := range slices.Chunk(numbers, 4) {
		term := func(i int) rdf.Term { return pick(d, d.terms, pick(d, n, i)) }
		quads = append(quads, rdf.Quad{Subject: term(0), Predicate: term(1), Object: term(2), Graph: term(3)})
	}
	return quads
}

func (d *decoder) readTables(saved []table) {
	for _, t := range saved {
		own := &catalog.Table{
			Catalog: t.Catalog, Schema: t.Schema, Name: t.Name, Query: t.Query, Rows: t.Rows,
			DeclaredKeys: t.DeclaredKeys, DeclaredForeignKeys: t.DeclaredForeignKeys,
		}
		d.require(uint(t.DeclaredKeys) <= uint(len(t.Keys)) && uint(t.DeclaredForeignKeys) <= uint(len(t.ForeignKeys)), "count of keys")
		for _, c := range t.Columns {
			own.Columns = append(own.Columns, catalog.Column{Name: c.Name, Type: pick(d, d.types, c.Type), NotNull: c.NotNull, Declared: c.Declared, Domain: c.Domain, Distinct: c.Distinct})
		}
		for _, key := range t.Keys {
			own.Keys = append(own.Keys, d.positions(key, len(t.Columns)))
		}
		d.tables = append(d.tables, own)
	}
	for i, t := range saved {
		for _, key := range t.ForeignKeys {
			if parent := pick(d, d.tables, key.Parent); d.require(parent != nil && len(key.Columns) == len(key.ParentColumns), "foreign key") {
				d.tables[i].ForeignKeys = append(d.tables[i].ForeignKeys, catalog.ForeignKey{
					Columns: d.positions(key.Columns, len(t.Columns)), Parent: parent, ParentColumns: d.positions(key.ParentColumns, len(parent.Columns)),
				})
			}
		}
	}
}

func (d *decoder) source(q query) *sqlsource.Source {
	s := &sqlsource.Source{}
	for _, n := range q.Tables {
		s.Tables = append(s.Tables, pick(d, d.tables, n))
	}
	for _, cond := range q.Where {
		s.Where = append(s.Where, d.expr(cond, s))
	}
	for _, c := range q.Columns {
		s.Columns = append(s.Columns, sqlsource.Output{Name: c.Name, Type: pick(d, d.types, c.Type), Expr: d.expr(c.Expr, s)})
	}
	return s
}

func (d *decoder) expr(saved expr, s *sqlsource.Source) sqlsource.Expr {
	var refs []sqlsource.ColumnRef
	for _, ref := range saved.Refs {
		if t := pick(d, s.Tables, ref[0]); t != nil {
			refs = append(refs, sqlsource.ColumnRef{Table: ref[0], Column: d.positions(ref[1:], len(t.Columns))[0]})
		}
	}
	switch saved.Op {
	case "":
		return pick(d, refs, 0)
	case "notNull":
		return &sqlsource.NotNull{Column: pick(d, refs, 0)}
	case "raw":
		d.require(len(saved.Text) == len(refs)+1, "expression")
		return &sqlsource.Raw{Text: saved.Text, Refs: refs}
	}
	d.require(slices.Contains([]string{"=", "<>", "<", "<=", ">", ">="}, saved.Op), "comparison")
	comparison := &sqlsource.Comparison{Op: saved.Op, Left: pick(d, refs, 0), Constant: saved.Constant, Quoted: saved.Quoted}
	if len(refs) > 1 {
		comparison.Right = &refs[1]
	}
	return comparison
}

func (d *decoder) termMap(m termMap, s *sqlsource.Source) assertion.TermMap {
	if m.Constant != 0 {
		return assertion.TermMap{Constant: pick(d, d.terms, m.Constant)}
	}
	d.require(m.Template && len(m.Text) == len(m.Columns)+1 || !m.Template && len(m.Columns) == 1, "template")
	return assertion.TermMap{
		Kind: named(d, termKindNames, m.Kind), Text: m.Text, Columns: d.positions(m.Columns, len(s.Columns)),
		Template: m.Template, Datatype: m.Datatype, Language: m.Language, Base: m.Base,
	}
}
