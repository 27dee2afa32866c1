package federation_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/peers/peerstest"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

// TestPublishedGraphs keeps a part of a random graph at one node, publishes the others through others, and expects
// the answers of the whole in each strategy. The parts overlap, and their blank nodes have the same labels.
func TestPublishedGraphs(t *testing.T) {
	database := pgtest.NewDatabase(t)
	var runs, answered int
	for seed := *firstSeed; seed < *firstSeed+(*worlds+1)/2; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			w, network := newWorld(seed), peerstest.New(t.TempDir(), seed)
			defer network.Close()
			network.Config.Replicas, network.Config.Neighbours, network.Config.TTL = 1+w.IntN(3), 2+w.IntN(3), 1+w.IntN(5)
			if w.IntN(3) == 0 {
				network.Config.Fragmenter = func(q rdf.Quad) string { return q.Subject.Value() }
			}
			check(t, network.Grow(t.Context(), 7))
			nodes := network.Running()
			for place := atFirstEndpoint; place < places; place++ {
				if len(w.parts[place]) > 0 {
					_, err := nodes[place].Publish(t.Context(), "part", withLikeLabels(w.parts[place]))
					check(t, err)
				}
			}
			whole := w.unsplit(t, database)
			config := configWith(map[string]string{"ontology.ttl": w.ontology, "own.nq": nquads(t, w.parts[inTables])})
			config.Database, config.Ontologies, config.Facts = database, []string{"ontology.ttl"}, []string{"own.nq"}
			engines := map[string]*engine.Engine{}
			for name, strategy := range peers.Strategies {
				config.Remote.Network = nodes[strategy].Network(strategy)
				engines[name] = open(t, config)
			}
			for range queriesPerWorld {
				r := engine.Request{Text: prefixes + w.query()}
				r.Reasoning = []translate.Reasoning{translate.None, translate.Hierarchy, translate.Full}[w.IntN(3)]
				want, err := answer(t.Context(), whole, r)
				check(t, err)
				r.Strict = true
				for name, e := range engines {
					runs, answered = runs+1, answered+min(len(want), 1)
					got, err := answer(t.Context(), e, r)
					if diff := w3c.DiffRows(want, got); err != nil || diff != "" {
						plan, _ := e.Explain(r)
						_, plan, _ = strings.Cut(plan, "== Leftover ==")
						t.Fatalf("strategy %s, reasoning %d: %+v\n%s\n%s\n%s\n%s", name, r.Reasoning, err, r.Text, diff, w.ontology, plan)
					}
				}
			}
		})
	}
	if t.Logf("of %d runs, %d have answers", runs, answered); answered < runs/3 {
		t.Error("too few runs test anything")
	}
}

// withLikeLabels takes the place out of the labels of blank nodes.
func withLikeLabels(quads []rdf.Quad) []rdf.Quad {
	quads = slices.Clone(quads)
	for i := range quads {
		for _, t := range []*rdf.Term{&quads[i].Subject, &quads[i].Object} {
			if label := t.Value(); t.Kind() == rdf.Blank {
				*t = rdf.NewBlank(label[len(label)-1:])
			}
		}
	}
	return quads
}
