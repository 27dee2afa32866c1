package update

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func givenByOntology(q rdf.Quad) error {
	return refusef(ErrFixed, "edit the ontology's file, or narrow the update to stored data", "cannot delete %.600s: the ontology states or entails it", store.Spell(q))
}

func givenByMapping(q rdf.Quad) error {
	return refusef(ErrFixed, "qtserve writes only to its own store: change the mapped table with SQL or edit the file, or narrow the update to stored data",
		"cannot delete %.600s: a mapping or a file of facts gives it", store.Spell(q))
}

// checkClearable refuses a graph, or with a variable all named ones, unless the store has all of its data.
func (s *Session) checkClearable(ctx context.Context, graph sparql.Node) error {
	for _, q := range s.Ontology.Assertions() {
		if graph.IsVar() && !q.Graph.IsZero() || !graph.IsVar() && q.Graph == graph.Term {
			return givenByOntology(q)
		}
	}
	return s.checkAbsent(ctx, matching(graph, predicate, object), graph.Term)
}

// checkAbsent takes a pattern that binds quadVars, but for the graph if that is given.
func (s *Session) checkAbsent(ctx context.Context, pattern sparql.Pattern, graph rdf.Term) error {
	if !s.HasFixed {
		return nil
	}
	row, found, err := s.first(ctx, Question{View: Fixed, Pattern: pattern, Vars: quadVars})
	if found {
		return givenByMapping(rdf.Quad{Subject: row[0], Predicate: row[1], Object: row[2], Graph: cmp.Or(row[3], graph)})
	}
	return err
}

// batchSize is about how many bytes of quads are held to be sought together.
const batchSize = 8 << 20

func inBatches(quads iter.Seq2[rdf.Quad, error], use func([]rdf.Quad) error) error {
	var (
		batch []rdf.Quad
		size  int
	)
	for q, err := range quads {
		if err != nil {
			return err
		}
		const overhead = 200
		if batch, size = append(batch, q), size+overhead+len(q.Subject.Value())+len(q.Object.Value()); size >= batchSize {
			if err := use(batch); err != nil {
				return err
			}
			batch, size = batch[:0], 0
		}
	}
	return use(batch)
}

func (s *Session) isOfOntology(q rdf.Quad) bool {
	if s.ofOntology == nil {
		s.ofOntology = map[rdf.Quad]bool{}
		for _, q := range slices.Concat(s.Ontology.Assertions(), s.Ontology.Schema()) {
			s.ofOntology[q] = true
		}
	}
	return s.ofOntology[q]
}

// checkDeletable refuses quads of which one would still be stated after the store has lost it.
func (s *Session) checkDeletable(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	return inBatches(quads, func(batch []rdf.Quad) error {
		if at := slices.IndexFunc(batch, s.isOfOntology); at >= 0 {
			return givenByOntology(batch[at])
		}
		if !s.HasFixed {
			return nil
		}
		return s.checkBatch(ctx, batch)
	})
}

// checkBatch asks once for each property and class, so that only their mappings are read.
func (s *Session) checkBatch(ctx context.Context, quads []rdf.Quad) error {
	type group struct{ predicate, class, graph sparql.Node }
	var groups []group
	rows := map[group][][]rdf.Term{}
	for _, q := range quads {
		g := group{predicate: sparql.Node{Term: q.Predicate}, class: object}
		if q.Predicate.Value() == vocab.Type && q.Object.Kind() == rdf.IRI {
			g.class = sparql.Node{Term: q.Object}
		}
		if !q.Graph.IsZero() {
			g.graph = anyGraph
		}
		if rows[g] == nil {
			groups = append(groups, g)
		}
		rows[g] = append(rows[g], []rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph})
	}
	for _, g := range groups {
		candidates := &sparql.Join{Left: &sparql.Values{Vars: quadVars, Rows: rows[g]}, Right: matching(g.graph, g.predicate, g.class)}
		if err := s.checkAbsent(ctx, candidates, rdf.Term{}); err != nil {
			return err
		}
	}
	return nil
}
