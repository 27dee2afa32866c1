package translate

import (
	"slices"

	"github.com/qtserve/qtserve/chase"
	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
)

// What is here serves T-mappings whose tables are in several databases, which go by catalog.Table.Database.
// A rule reads one database. One without tables, as for the facts, is at home in all.

// Within returns a translator for the rules of some databases. The catalog is that of the one that will run its SQL.
func (t *Translator) Within(databases []string, cat *catalog.Catalog) *Translator {
	own := t.For(cat)
	own.mappings = t.mappings.Keeping(func(r *rule.Rule) bool {
		read := databasesOf(&plan.Select{From: r.From})
		return len(read) == 0 || slices.Contains(databases, read[0])
	})
	return own
}

// For returns a translator whose SQL is for the database that has the catalog.
func (t *Translator) For(cat *catalog.Catalog) *Translator {
	own := *t
	own.catalog = cat
	return &own
}

// Catalog returns that of the database for which the statement was made.
func (st *Statement) Catalog() *catalog.Catalog { return st.translator.catalog }

func databasesOf(q *plan.Select) (names []string) {
	q.EachTable(func(table *catalog.Table) {
		if !slices.Contains(names, table.Database) {
			names = append(names, table.Database)
		}
	})
	return names
}

// SoleDatabase returns the database in which one statement can compute p: the unnamed one if p reads no table.
func (t *Translator) SoleDatabase(p sparql.Pattern, graph sparql.Node) (name string, ok bool) {
	untraced := *t
	untraced.opt.Trace = nil
	s, err := untraced.whole(p, graph)
	if err != nil {
		return "", false // a fault of p's is met again in one of its parts
	}
	read := databasesOf(s.query(block.NewColumns(s.blocks, s.vars, false).Put))
	return append(read, "")[0], len(read) <= 1
}

// Essential returns the triple patterns of a conjunction without those that the others imply. It has the same solutions.
func (t *Translator) Essential(triples []sparql.Triple) []sparql.Triple {
	if t.opt.Reasoning == None {
		return triples
	}
	atoms := atomsOf(&sparql.BGP{Triples: triples})
	kept := chase.Minimize(t.mappings.Ontology(), datalog.Query{Answer: varsOf(atoms, func(sparql.Var) bool { return true }), Body: atoms}, false).Body
	var essential []sparql.Triple
	for i, a := range atoms {
		if len(kept) > 0 && kept[0].Kind == a.Kind && kept[0].Name == a.Name && slices.Equal(kept[0].Args, a.Args) {
			essential, kept = append(essential, triples[i]), kept[1:]
		}
	}
	return essential
}

// Holders are the rules that can match a triple pattern.
type Holders struct{ ways []way }

type way struct {
	database  string
	tableless bool
	vars      block.Bindings
}

// Holders finds the rules for a triple pattern in the active graph.
func (t *Translator) Holders(triple sparql.Triple, graph sparql.Node) *Holders {
	request := t.request(atomsOf(&sparql.BGP{Triples: []sparql.Triple{triple}}), setting{graph: graph})
	request.Used = nil
	h := &Holders{}
	for _, b := range t.mappings.Unfold(request) {
		h.add(b.Select(nil), b.Vars)
	}
	return h
}

// add opens the unions in which unfolding has gathered rules of the same shapes.
func (h *Holders) add(q *plan.Select, vars block.Bindings) {
	if len(q.From) == 1 && plan.Branches(q.From[0].Rel) != nil {
		for _, branch := range plan.Branches(q.From[0].Rel) {
			h.add(branch, vars)
		}
		return
	}
	read := databasesOf(q)
	if len(read) != 1 {
		h.ways = append(h.ways, way{tableless: true, vars: vars})
	}
	for _, name := range read {
		h.ways = append(h.ways, way{database: name, vars: vars})
	}
}

// IsEmpty reports whether the pattern can have no match.
func (h *Holders) IsEmpty() bool { return len(h.ways) == 0 }

// Databases lists those that the rules read, sorted.
func (h *Holders) Databases() (names []string) {
	for _, w := range h.ways {
		if !w.tableless {
			names = append(names, w.database)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// shared lists the variables that both patterns have.
func (h *Holders) shared(other *Holders) []sparql.Var {
	if h.IsEmpty() || other.IsEmpty() {
		return nil
	}
	var vars []sparql.Var
	for _, b := range h.ways[0].vars {
		if other.ways[0].vars.Get(b.Var).Certain {
			vars = append(vars, b.Var)
		}
	}
	return vars
}

// meeting returns a test of whether a way can give v a term that one of the ways gives it.
func meeting(ways []way, v sparql.Var) func(way) bool {
	shapes, verdicts := map[plan.Hash]*shape.Shape{}, map[plan.Hash]bool{}
	for _, w := range ways {
		for _, f := range w.vars.Get(v).Forms {
			shapes[f.Shape.ID()] = f.Shape
		}
	}
	meets := func(f shape.Form) bool {
		met, known := verdicts[f.Shape.ID()]
		if !known {
			for _, s := range shapes {
				if met = shape.Meets(s, f.Shape); met {
					break
				}
			}
			verdicts[f.Shape.ID()] = met
		}
		return met
	}
	return func(w way) bool { return slices.ContainsFunc(w.vars.Get(v).Forms, meets) }
}

// Narrow drops the rules whose matches cannot join with any of another pattern's.
func (h *Holders) Narrow(other *Holders) (changed bool) {
	before := len(h.ways)
	for _, v := range h.shared(other) {
		meets := meeting(other.ways, v)
		h.ways = slices.DeleteFunc(h.ways, func(w way) bool { return !meets(w) })
	}
	return len(h.ways) < before
}

// JoinsLocally reports whether a match joins only with matches of the other pattern that come from its own database.
// Of a pattern with itself, it says that no two databases have a match in common.
func (h *Holders) JoinsLocally(other *Holders) bool {
	if slices.ContainsFunc(slices.Concat(h.ways, other.ways), func(w way) bool { return w.tableless }) {
		return false
	}
	return slices.ContainsFunc(h.shared(other), func(v sparql.Var) bool {
		return !slices.ContainsFunc(h.Databases(), func(name string) bool {
			meets := meeting(slices.DeleteFunc(slices.Clone(other.ways), func(w way) bool { return w.database == name }), v)
			return slices.ContainsFunc(h.ways, func(w way) bool { return w.database == name && meets(w) })
		})
	})
}
