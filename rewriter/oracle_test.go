package rewriter_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite/owltest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// The oracle applies the axioms one by one to a set of facts, then joins. It never sees a classified ontology.

// A role is a property's local name, with "^" before it for the inverse. The one data property is u.
// An expression is a class, or with a role the things that have a successor in all of filler.
type expression struct {
	class, role string
	filler      []*expression
}

type tbox struct {
	classes   [][2]*expression
	roles     [][2]string
	reflexive []string
}

// facts maps a predicate to its tuples. Anonymous elements start with "_", and data values end with a quote.
type facts map[string]map[tuple]bool

type tuple [6]string

func (f facts) add(predicate string, args ...string) bool {
	var t tuple
	copy(t[:], args)
	if f[predicate] == nil {
		f[predicate] = map[tuple]bool{}
	}
	isNew := !f[predicate][t]
	f[predicate][t] = true
	return isNew
}

func (f facts) relate(role, x, y string) bool {
	if property, inverse := strings.CutPrefix(role, "^"); inverse {
		return f.add(property, y, x)
	}
	return f.add(role, x, y)
}

func (f facts) pairs(role string) (pairs [][2]string) {
	property, inverse := strings.CutPrefix(role, "^")
	for t := range f[property] {
		if inverse {
			t[0], t[1] = t[1], t[0]
		}
		pairs = append(pairs, [2]string{t[0], t[1]})
	}
	// The order names the anonymous elements, and so must not vary.
	slices.SortFunc(pairs, func(a, b [2]string) int { return slices.Compare(a[:], b[:]) })
	return pairs
}

func (f facts) copyWhere(keep func(tuple) bool) facts {
	out := facts{}
	for predicate, tuples := range f {
		for t := range tuples {
			if keep(t) {
				out.add(predicate, t[:]...)
			}
		}
	}
	return out
}

func isNamed(t tuple) bool {
	return !slices.ContainsFunc(t[:], func(e string) bool { return strings.HasPrefix(e, "_") })
}

// model is a chase in progress.
type model struct {
	facts
	depth    map[string]int
	maxDepth int
	fired    map[*expression]map[string]bool
	changed  bool
}

func (m *model) assert(e *expression, x string) {
	if e.role == "" {
		m.changed = m.add(e.class, x) || m.changed
		return
	}
	if m.fired[e][x] || m.depth[x] > m.maxDepth && m.fired[e] != nil {
		return
	}
	y := fmt.Sprint("_", len(m.depth))
	if e.role == "u" {
		y += `"`
	} else {
		m.add("Thing", y)
	}
	m.depth[y] = m.depth[x] + 1
	if m.fired[e] == nil {
		// A match may lie at any depth, but all trees of one existential are alike: grow the first in full.
		m.fired[e], m.depth[y] = map[string]bool{}, 0
	}
	m.fired[e][x], m.changed = true, true
	m.relate(e.role, x, y)
	for _, part := range e.filler {
		m.assert(part, y)
	}
}

// chase returns the canonical model to a depth, or nil if that is too large to be quick.
func (t tbox) chase(data facts, depth int) facts {
	m := model{facts: data.copyWhere(isNamed), depth: map[string]int{}, maxDepth: depth, fired: map[*expression]map[string]bool{}}
	for m.changed = true; m.changed; {
		m.changed = false
		for _, axiom := range t.classes {
			for _, pair := range m.pairs(axiom[0].class + axiom[0].role) {
				if m.assert(axiom[1], pair[0]); len(m.depth) > 600 {
					return nil
				}
			}
		}
		for _, axiom := range t.roles {
			for _, pair := range m.pairs(axiom[0]) {
				m.changed = m.relate(axiom[1], pair[0], pair[1]) || m.changed
			}
		}
		for _, role := range t.reflexive {
			for _, pair := range m.pairs("Thing") {
				m.changed = m.relate(role, pair[0], pair[0]) || m.changed
			}
		}
	}
	return m.facts
}

func spell(t rdf.Term) string {
	if t.Kind() == rdf.Literal {
		return `"` + t.Value() + `"`
	}
	return localName(t.Value())
}

func localName(iri string) string {
	return strings.TrimPrefix(strings.TrimPrefix(iri, owltest.Base), vocab.OWL)
}

// evaluate returns the named tuples of a rule's head.
func (f facts) evaluate(r datalog.Rule, p datalog.Program) map[tuple]bool {
	type binding [12]string
	variables := make([]sparql.Var, len(binding{})) // by slot; "" if it is free
	slot := func(b *binding, n sparql.Node) *string {
		if !n.IsVar() {
			constant := spell(n.Term)
			return &constant
		}
		if !slices.Contains(variables, n.Var) {
			variables[slices.Index(variables, "")] = n.Var
		}
		return &b[slices.Index(variables, n.Var)]
	}
	rows := map[binding]bool{{}: true}
	for rest := slices.Clone(r.Body); len(rest) > 0; {
		next := max(0, slices.IndexFunc(rest, func(a datalog.Atom) bool {
			return slices.ContainsFunc(a.Args, func(n sparql.Node) bool { return n.IsVar() && slices.Contains(variables, n.Var) })
		}))
		a := rest[next]
		rest = slices.Delete(rest, next, next+1)
		var finished []sparql.Node
		for _, n := range a.Args {
			if !slices.ContainsFunc(append(rest, r.Head), func(later datalog.Atom) bool { return slices.Contains(later.Args, n) }) {
				finished = append(finished, n)
			}
		}
		index := map[string][]tuple{}
		for t := range f.extension(a, p) {
			for _, key := range []string{"", "0" + t[0], "1" + t[1]} {
				index[key] = append(index[key], t)
			}
		}
		joined := map[binding]bool{}
		for row := range rows {
			key := ""
			for i, n := range a.Args[:min(2, len(a.Args))] {
				if value := *slot(&row, n); value != "" {
					key = "01"[i:i+1] + value
				}
			}
		tuples:
			for _, t := range index[key] {
				extended := row
				for i, n := range a.Args {
					value := slot(&extended, n)
					if *value != "" && *value != t[i] || strings.HasPrefix(t[i], "_") && slices.Contains(r.Head.Args, n) {
						continue tuples
					}
					*value = t[i]
				}
				for _, n := range finished {
					*slot(&extended, n) = ""
				}
				joined[extended] = true
			}
		}
		rows = joined
		for _, n := range finished {
			if i := slices.Index(variables, n.Var); i >= 0 {
				variables[i] = ""
			}
		}
	}
	answers := map[tuple]bool{}
	for row := range rows {
		var t tuple
		for i, n := range r.Head.Args {
			if t[i] = *slot(&row, n); t[i] == "" {
				t[i] = "unbound"
			}
		}
		answers[t] = true
	}
	return answers
}

func (f facts) extension(a datalog.Atom, p datalog.Program) map[tuple]bool {
	tuples := map[tuple]bool{}
	switch a.Kind {
	case datalog.Derived:
		for _, r := range p.Definition(a.Name) {
			maps.Copy(tuples, f.evaluate(r, p))
		}
	case datalog.Triple:
		return f["triple"]
	default:
		return f[localName(a.Name)]
	}
	return tuples
}

func (f facts) answers(q datalog.Query) map[tuple]bool {
	return f.evaluate(datalog.Rule{Head: q.Head("q"), Body: q.Body}, datalog.Program{})
}
