package differential

import (
	"slices"
	"testing"

	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// TestSPARQL holds the answers from mapped tables and from the store to those of evaltest, and those to pyoxigraph's.
func TestSPARQL(t *testing.T) {
	s := suite{quick: 400, perWorld: 25, reasonings: []string{"none"}}
	s.world = func(d dice) world {
		tables := d.tables()
		return world{tables: tables, mappings: d.mappings(tables, false)}
	}
	s.oracle = func(_ world, quads []rdf.Quad) oracle { return newMemory(t, quads) }
	// Without pyoxigraph only this subtest is skipped.
	var python string
	t.Run("pyoxigraph", func(t *testing.T) { python = findPython(t) })
	var outside *oxigraph
	if python != "" {
		outside = startOxigraph(t, python)
		s.opinion = outside.check
	}
	r := s.run(t)
	r.requireEveryRule(t)
	r.require(t, "cases with answers", r.answered, 75)
	r.require(t, "cases answered by the translation of their kin", r.rig.reused, 10)
	if outside != nil {
		r.require(t, "cases in which pyoxigraph agrees", outside.agreed, 90)
		t.Logf("cases in which pyoxigraph departs from the standard: %v", outside.excused)
	}
}

// memory is the oracle for all of SPARQL.
type memory struct {
	t     *testing.T
	quads []rdf.Quad
	data  *evaltest.Dataset
}

func newMemory(t *testing.T, quads []rdf.Quad) *memory {
	return &memory{t: t, quads: quads, data: evaltest.New(quads)}
}

func (m *memory) query(d dice) *syntax {
	if len(m.quads) == 0 {
		return nil
	}
	budget := d.between(2, 8)
	w := writer{dice: d, quads: m.quads, example: map[string]rdf.Term{}, budget: &budget}
	from := list(unique, "%v ")
	if names := graphNames(m.quads); len(names) > 0 && d.percent(6) {
		w.graph = pick(d, names...)
		clauses := []string{"FROM " + spelled(w.graph), "FROM " + spelled(pick(d, names...)), "FROM NAMED " + spelled(pick(d, names...))}
		from.parts = words(slices.Compact(clauses[:d.between(1, 3)])...)
	}
	return w.selection(d.between(1, 3), from)
}

func graphNames(quads []rdf.Quad) (names []rdf.Term) {
	for _, q := range quads {
		if !q.Graph.IsZero() && !slices.Contains(names, q.Graph) {
			names = append(names, q.Graph)
		}
	}
	return names
}

func (m *memory) answer(q *sparql.Query, _ string) (answer, error) {
	s := m.survey(q)
	if !s.isSmall() || !s.isSettled(q.Pattern) {
		return answer{}, errUnfit
	}
	return evaluate(m.t.Context(), s.data, q.Pattern)
}
