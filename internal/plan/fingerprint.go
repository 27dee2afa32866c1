package plan

import "github.com/qtserve/qtserve/internal/catalog"

// Fingerprint is equal for relations that are the same but for the IDs of their sources.
// It reports false for one that refers to an enclosing query, whose rows depend on where it stands.
func Fingerprint(rel Relation) (_ Hash, closed bool) {
	f := fingerprinter{numbers: map[ID]ID{}, closed: true}
	h := f.relation(rel)
	return h, f.closed
}

// HashTable identifies a table by all that names it.
func HashTable(t *catalog.Table) (h Hash) {
	for _, name := range [...]string{t.Database, t.Catalog, t.Schema, t.Name, t.Query} {
		h = h.Mix(HashText(name))
	}
	return h
}

type fingerprinter struct {
	numbers  map[ID]ID // in order of appearance
	sources  ID
	closures int
	closed   bool
}

func (f *fingerprinter) relation(rel Relation) (h Hash) {
	switch r := rel.(type) {
	case Table:
		return HashTable(r.Table)
	case *Values:
		for _, row := range r.Rows {
			h = f.list(h, row)
		}
		return h
	case *Frontier:
		f.closed = f.closed && f.closures > 0
	case *Closure:
		f.closures++
		defer func() { f.closures-- }()
		h = 1
	}
	for _, s := range Selects(rel) {
		h = h.Mix(f.query(s))
	}
	return h
}

func flag(b bool) Hash {
	if b {
		return 1
	}
	return 0
}

func (f *fingerprinter) query(s *Select) (h Hash) {
	for _, src := range s.From {
		h = h.Mix(f.relation(src.Rel))
		f.sources++
		f.numbers[src.ID] = f.sources
		h = f.list(h.Mix(flag(src.Optional)), src.On)
	}
	h = f.list(f.list(h, s.Where), s.Out)
	for _, o := range s.OrderBy {
		h = h.Mix(f.expr(o.Key)).Mix(flag(o.Descending))
	}
	for _, src := range s.From {
		delete(f.numbers, src.ID)
	}
	return h.Mix(Hash(s.Grouping)).Mix(flag(s.Distinct)).Mix(flag(s.Limited)).Mix(Hash(s.Limit)).Mix(Hash(s.Offset))
}

func (f *fingerprinter) list(h Hash, exprs []*Expr) Hash {
	for _, e := range exprs {
		h = h.Mix(f.expr(e))
	}
	return h.Mix(Hash(len(exprs)))
}

func (f *fingerprinter) expr(e *Expr) Hash {
	switch e.Op {
	case OpColumn:
		number, own := f.numbers[e.Source]
		f.closed = f.closed && own
		return ColumnHash(number, e.Index)
	case OpExists:
		return f.query(e.Query)
	case OpConst, OpNull, OpParameter:
		return e.hash
	}
	return e.HashWith(f.expr)
}
