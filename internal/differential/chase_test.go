package differential

import (
	"fmt"
	"maps"
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// mostAtoms bounds a conjunctive query, and so the depth to which the chase must go.
const mostAtoms = 4

var rdfType = rdf.NewIRI(vocab.Type)

func iriOf(name string) rdf.Term { return rdf.NewIRI(namespace + name) }

// model is a set of triples, some about anonymous individuals and values.
type model struct {
	triples []rdf.Quad
	has     map[rdf.Quad]bool
	around  map[rdf.Term][]rdf.Quad // by subject, and by object
	// depth has the anonymous terms, with how many more levels may grow below each.
	depth map[rdf.Term]int
}

func modelOf(triples []rdf.Quad) *model {
	m := &model{has: map[rdf.Quad]bool{}, around: map[rdf.Term][]rdf.Quad{}, depth: map[rdf.Term]int{}}
	for _, t := range triples {
		m.add(t)
	}
	return m
}

func (m *model) add(t rdf.Quad) {
	if m.has[t] {
		return
	}
	m.has[t], m.triples = true, append(m.triples, t)
	for _, end := range slices.Compact([]rdf.Term{t.Subject, t.Object}) {
		m.around[end] = append(m.around[end], t)
	}
}

func (m *model) isAnonymous(t rdf.Term) bool {
	_, is := m.depth[t]
	return is
}

func (m *model) mentionsAnonymous(t rdf.Quad) bool {
	return m.isAnonymous(t.Subject) || m.isAnonymous(t.Object)
}

// chased applies the inclusions to each triple in turn. An existential gives every member a new successor.
//
// A match that touches a named individual lies within mostAtoms levels of it. Any other has a topmost
// term, and all terms that one inclusion made have the same tree below them. So it is enough that the
// first of those gets mostAtoms levels too.
func chased(triples []rdf.Quad, inclusions []inclusion) *model {
	type firing struct {
		inclusion
		member rdf.Term
	}
	m, fired, used := modelOf(triples), map[firing]bool{}, map[inclusion]bool{}
	for next := 0; next < len(m.triples); next++ {
		for _, in := range inclusions {
			member, other, ok := in.sub.match(m.triples[next])
			depth, anonymous := m.depth[member]
			if !anonymous {
				depth = mostAtoms
			}
			switch key := (firing{inclusion: in, member: member}); {
			case in.reflexive:
				for _, individual := range individualsIn(m.triples[next]) {
					m.add(in.super.triple(individual, individual))
				}
			case !ok:
			case in.ofRoles || in.super.isClass:
				m.add(in.super.triple(member, other))
			case depth > 0 && !fired[key]:
				successor := rdf.NewBlank(fmt.Sprint("anonymous", len(m.depth)))
				if m.depth[successor] = depth - 1; !used[in] {
					m.depth[successor] = mostAtoms
				}
				fired[key], used[in] = true, true
				m.add(in.super.triple(member, successor))
				if in.filler != "" {
					m.add(basic{name: in.filler, isClass: true}.triple(successor, rdf.Term{}))
				}
			}
		}
	}
	return m
}

func individualsIn(t rdf.Quad) []rdf.Term {
	if slices.Contains(propertyIRIs.values, t.Predicate.Value()) {
		return []rdf.Term{t.Subject, t.Object}
	}
	return []rdf.Term{t.Subject}
}

func (b basic) match(t rdf.Quad) (member, other rdf.Term, ok bool) {
	member, other = t.Subject, t.Object
	if b.inverse {
		member, other = other, member
	}
	return member, other, b.triple(member, other) == t
}

func (b basic) triple(member, other rdf.Term) rdf.Quad {
	switch {
	case b.isClass:
		return rdf.Quad{Subject: member, Predicate: rdfType, Object: iriOf(b.name)}
	case b.inverse:
		member, other = other, member
	}
	return rdf.Quad{Subject: member, Predicate: iriOf(b.name), Object: other}
}

type binding map[sparql.Var]rdf.Term

func (b binding) value(n sparql.Node) rdf.Term {
	if n.IsVar() {
		return b[n.Var]
	}
	return n.Term
}

func (b binding) row(vars []sparql.Var) []rdf.Term {
	return mapped(vars, func(v sparql.Var) rdf.Term { return b[v] })
}

// extended returns nil if the atom cannot match the triple.
func (b binding) extended(atom sparql.Triple, t rdf.Quad) binding {
	if p := b.value(atom.Predicate); !p.IsZero() && p != t.Predicate {
		return nil
	}
	b = maps.Clone(b)
	terms := []rdf.Term{t.Subject, t.Predicate, t.Object}
	for i, n := range []sparql.Node{atom.Subject, atom.Predicate, atom.Object} {
		if known := b.value(n); known.IsZero() {
			b[n.Var] = terms[i]
		} else if known != terms[i] {
			return nil
		}
	}
	return b
}

func varsOf(atoms []sparql.Triple) []sparql.Var {
	var vars []sparql.Var
	for _, atom := range atoms {
		vars = append(vars, atom.Subject.Var, atom.Predicate.Var, atom.Object.Var)
	}
	slices.Sort(vars)
	return filter(slices.Compact(vars), func(v sparql.Var) bool { return v != "" })
}

// mostMatches bounds the work on one query.
const mostMatches = 3000

// matches returns the different bindings of named, to terms with names, that extend to a match of the atoms.
func (m *model) matches(atoms []sparql.Triple, named []sparql.Var) ([]binding, error) {
	found := []binding{{}}
	for i, atom := range atoms {
		needed := slices.Concat(named, varsOf(atoms[i+1:]))
		next, seen := []binding(nil), map[string]bool{}
		for _, b := range found {
			candidates := m.triples
			for _, end := range []rdf.Term{b.value(atom.Object), b.value(atom.Subject)} {
				if !end.IsZero() {
					candidates = m.around[end]
				}
			}
			for _, t := range candidates {
				longer := b.extended(atom, t)
				if longer == nil || slices.ContainsFunc(longer.row(named), m.isAnonymous) {
					continue
				}
				if key := fmt.Sprint(longer.row(needed)); !seen[key] {
					seen[key], next = true, append(next, longer)
				}
			}
			if len(next) > mostMatches {
				return nil, errUnfit
			}
		}
		found = next
	}
	return found, nil
}

// solutions returns the matches in the named model, and one more for each further binding of the visible variables in the full one.
func solutions(named, full *model, atoms []sparql.Triple, visible []sparql.Var) ([][]rdf.Term, error) {
	among, err := named.matches(atoms, varsOf(atoms))
	if err != nil {
		return nil, err
	}
	certain, err := full.matches(atoms, visible)
	rows := mapped(among, func(b binding) []rdf.Term { return b.row(visible) })
	for _, b := range certain {
		if !slices.ContainsFunc(rows, func(row []rdf.Term) bool { return slices.Equal(row, b.row(visible)) }) {
			rows = append(rows, b.row(visible))
		}
	}
	return rows, err
}
