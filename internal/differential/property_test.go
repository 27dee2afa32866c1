package differential

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// TestConjunctiveQueries holds the answers under an ontology to those of a naive chase.
func TestConjunctiveQueries(t *testing.T) {
	s := suite{quick: 180, perWorld: 12, reasonings: []string{"none", "hierarchy", "full"}}
	s.world = func(d dice) world {
		tables := d.tables()
		return world{tables: tables, mappings: d.mappings(tables, true), axioms: d.tbox()}
	}
	s.oracle = func(w world, quads []rdf.Quad) oracle { return newChaser(t, w, quads) }
	r := s.run(t)
	r.require(t, "cases with answers under full", r.answered, 70)
	r.require(t, "cases whose answers the hierarchy changes", r.changedBy["hierarchy"], 20)
	r.require(t, "cases whose answers anonymous individuals change", r.changedBy["full"], 15)
}

// chaser is the oracle for conjunctive queries.
type chaser struct {
	t                    *testing.T
	data, entailed, full *model
}

func newChaser(t *testing.T, w world, quads []rdf.Quad) *chaser {
	var inclusions []inclusion
	for _, a := range w.axioms {
		inclusions = append(inclusions, a.inclusions...)
	}
	full := chased(quads, inclusions)
	entailed := filter(full.triples, func(t rdf.Quad) bool { return !full.mentionsAnonymous(t) })
	return &chaser{t: t, data: modelOf(quads), entailed: modelOf(entailed), full: full}
}

func (c *chaser) answer(q *sparql.Query, reasoning string) (answer, error) {
	models := map[string][2]*model{"none": {c.data, c.data}, "hierarchy": {c.entailed, c.entailed}, "full": {c.entailed, c.full}}[reasoning]
	// solved puts the solutions of the one basic graph pattern in its place, which leaves only projection and counting.
	var solved func(p sparql.Pattern) (sparql.Pattern, error)
	solved = func(p sparql.Pattern) (sparql.Pattern, error) {
		bgp, ok := p.(*sparql.BGP)
		if !ok {
			input, err := solved(sparql.Children(p)[0])
			return sparql.WithChildren(p, []sparql.Pattern{input}), err
		}
		visible := filter(varsOf(bgp.Triples), func(v sparql.Var) bool {
			return slices.Contains(q.Vars, v) || slices.ContainsFunc(bgp.Triples, func(atom sparql.Triple) bool {
				return atom.Predicate.Var == v || atom.Predicate.Term == rdfType && atom.Object.Var == v
			})
		})
		rows, err := solutions(models[0], models[1], bgp.Triples, visible)
		return &sparql.Values{Vars: visible, Rows: rows}, err
	}
	p, err := solved(q.Pattern)
	if err != nil {
		return answer{}, err
	}
	return evaluate(c.t.Context(), evaltest.New(nil), p)
}

// query describes a walk through the chase, with a few slips, so that most queries have answers and some just miss them.
func (c *chaser) query(d dice) *syntax {
	if len(c.full.triples) == 0 {
		return nil
	}
	w := walk{dice: d, model: c.full, names: map[rdf.Term]string{}}
	var atoms []*syntax
	for range d.between(1, mostAtoms) {
		t := w.step()
		subject, predicate, object := w.node(t.Subject), w.name(t.Predicate), ""
		if t.Predicate == rdfType {
			object = w.name(t.Object)
		} else {
			object = w.node(t.Object)
		}
		atoms = append(atoms, word(element, subject+" "+predicate+" "+object+" ."))
	}
	where, vars := list(group, "{ %v }", atoms...), strings.Join(w.selected, " ")
	distinct := optional(d.percent(35), "DISTINCT ")
	switch {
	case len(w.selected) == 0 || d.percent(10):
		return form(selection, "SELECT (COUNT(*) AS ?n) %v", where)
	case d.percent(15):
		return form(selection, "SELECT "+vars+" (COUNT(*) AS ?n) %v GROUP BY "+vars, where)
	case d.percent(8):
		return form(selection, "SELECT %v* %v", distinct, where)
	}
	return form(selection, "SELECT %v%v %v", distinct, list(unique, "%v", words(w.selected...)...), where)
}

type walk struct {
	dice
	*model
	visited  []rdf.Term
	names    map[rdf.Term]string
	vars     int
	selected []string
}

func (w *walk) step() rdf.Quad {
	candidates := w.triples
	if len(w.visited) > 0 && w.percent(92) {
		candidates = w.around[pick(w.dice, w.visited[len(w.visited)-1], pick(w.dice, w.visited...))]
	} else if w.percent(85) { // deep trees would crowd out the named individuals
		candidates = filter(candidates, func(t rdf.Quad) bool {
			return !w.isAnonymous(t.Subject) || t.Predicate != rdfType && !w.isAnonymous(t.Object)
		})
	}
	wanted := w.percent(55)
	if preferred := filter(candidates, func(t rdf.Quad) bool { return w.mentionsAnonymous(t) == wanted }); len(preferred) > 0 {
		candidates = preferred
	}
	t := pick(w.dice, candidates...)
	if w.visited = append(w.visited, t.Subject); t.Predicate != rdfType {
		w.visited = append(w.visited, t.Object)
	}
	return t
}

func (w *walk) variable(selected bool) string {
	w.vars++
	name := fmt.Sprint("?x", w.vars)
	if selected {
		w.selected = append(w.selected, name)
	}
	return name
}

// node writes an individual or a value. One that gets a second name makes a fork, whose ends a tree witness must equate.
func (w *walk) node(t rdf.Term) string {
	if name, known := w.names[t]; known && w.percent(80) {
		return name
	}
	switch {
	case len(w.names) > 0 && w.percent(4):
		if name, known := w.names[pick(w.dice, w.visited...)]; known {
			return name
		}
		fallthrough
	case w.percent(15):
		w.names[t] = "_:" + w.variable(false)[1:]
	case t.Kind() != rdf.Blank && w.percent(15):
		w.names[t] = spelled(t)
	case w.isAnonymous(t):
		w.names[t] = w.variable(w.percent(4))
	default:
		w.names[t] = w.variable(w.percent(70))
	}
	return w.names[t]
}

// name writes a class or a property.
func (w *walk) name(t rdf.Term) string {
	switch name := strings.TrimPrefix(t.Value(), namespace); {
	case w.percent(8):
		return w.variable(w.percent(70))
	case slices.Contains(classes, name) && w.percent(10):
		return ":" + w.class().name
	case slices.Contains(objectProperties, name) && w.percent(8):
		return ":" + w.property().name
	}
	return spelled(t)
}
