package federation_test

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

var (
	worlds    = flag.Uint64("worlds", 12, "how many graphs TestSplitGraphs splits")
	firstSeed = flag.Uint64("seed", 0, "the seed of its first graph")
)

const queriesPerWorld = 20

func (w *world) variable() string { return w.oneOf("?a", "?a", "?b", "?b", "?c", "?d") }

func (w *world) node() string {
	if w.IntN(8) == 0 {
		return w.individual()
	}
	return w.variable()
}

func (w *world) path() string {
	step := w.oneOf(w.property(), w.property(), "^"+w.property(), w.property()+"|"+w.property(), w.property()+"/"+w.property(),
		"!"+w.property(), w.property()+"*/"+w.property()+"?")
	return "(" + step + ")" + w.oneOf("*", "+", "+", "?", "")
}

func (w *world) triples() (text string) {
	for range 1 + w.IntN(5)/2 {
		switch text += w.node(); w.IntN(16) {
		case 0, 1, 2:
			text += " a " + w.class()
		case 3:
			text += " a " + w.oneOf("?k", "?k", "owl:Thing")
		case 4:
			text += " " + w.oneOf("?p", "?p", "?q") + " " + w.oneOf(w.node(), w.node(), w.class())
		case 5:
			text += " " + w.path() + " " + w.node()
		case 6, 7:
			text += " :value " + w.oneOf("?v", "?v", w.variable(), "1")
		default:
			text += " " + w.property() + " " + w.oneOf(w.node(), w.node(), w.node(), "[]")
		}
		text += " . "
	}
	return text
}

func (w *world) condition(depth int) string {
	if depth > 0 && w.IntN(2) == 0 {
		return w.oneOf("", "NOT ", "BOUND(?v) || ") + "EXISTS " + w.group(depth-1)
	}
	return w.oneOf(w.variable()+" != "+w.node(), w.variable()+" = "+w.variable(), "BOUND("+w.variable()+")", "?v > 0", "isIRI("+w.variable()+")",
		"SHA1(STR(?v)) > '4'", "?a != :i1 && ?b != :i2")
}

func (w *world) group(depth int) string {
	text := w.triples()
	for range min(depth, w.IntN(3)) {
		switch w.IntN(12) {
		case 0, 1, 2:
			text += "OPTIONAL " + w.group(depth-1)
		case 3:
			text += "MINUS " + w.group(depth-1)
		case 4:
			text += w.group(depth-1) + "UNION " + w.group(depth-1)
		case 5, 6, 7:
			text += "FILTER(" + w.condition(depth) + ") "
		case 8:
			text = w.oneOf(text, "") + "GRAPH " + w.oneOf("?g", "?g", w.graphName()) + " " + w.oneOf(w.group(depth-1), w.group(depth-1), "{}")
		case 9:
			text += fmt.Sprintf("VALUES %s { %s %s %s } ", w.variable(), w.individual(), w.individual(), w.oneOf(w.individual(), "UNDEF"))
		case 10:
			text += "{ " + w.selection(depth-1, "") + " } "
		default:
			text += w.group(depth - 1)
		}
	}
	return "{ " + text + "} "
}

func (w *world) selection(depth int, dataset string) string {
	where := dataset + w.group(depth)
	switch w.IntN(8) {
	case 0:
		return "SELECT ?a (COUNT(" + w.oneOf("*", "DISTINCT ?b") + ") AS ?n) " + where + "GROUP BY ?a"
	case 1:
		if !w.hasBlanks { // which have no order
			return "SELECT ?a ?b " + where + "ORDER BY ?a ?b LIMIT 4"
		}
	case 2, 3:
		return "SELECT DISTINCT " + w.oneOf("?a ", "?a ?b ", "* ") + where
	}
	return "SELECT " + w.oneOf("?a ", "?a ?b ", "?b ?c ?v ", "* ") + where
}

func (w *world) query() string {
	dataset := ""
	if w.IntN(10) == 0 {
		dataset = w.oneOf("FROM :g0 FROM :g1 ", "FROM :g0 FROM NAMED :g1 ", "FROM :g1 FROM NAMED :g0 FROM NAMED :g1 ")
	}
	switch w.IntN(12) {
	case 0:
		return "ASK " + dataset + w.group(2)
	case 1:
		return "CONSTRUCT { ?a :made ?b } " + dataset + w.group(2)
	case 2:
		return "DESCRIBE " + w.node() + " " + dataset + w.group(1)
	}
	return w.selection(2, dataset)
}

// answer gives any form of result as rows.
func answer(ctx context.Context, e *engine.Engine, r engine.Request) (rows [][]rdf.Term, _ error) {
	q, err := e.Prepare(r)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if q.Form() == sparql.Select || q.Form() == sparql.Ask {
		err = q.Rows(ctx, func(row []rdf.Term) error { rows = append(rows, slices.Clone(row)); return nil })
		return rows, err
	}
	err = q.Quads(ctx, func(q rdf.Quad) error { rows = append(rows, []rdf.Term{q.Subject, q.Predicate, q.Object}); return nil })
	return rows, err
}

func withoutLabels(rows [][]rdf.Term) (plain [][]rdf.Term) {
	for _, row := range rows {
		row = slices.Clone(row)
		for i, t := range row {
			if t.Kind() == rdf.Blank {
				row[i] = rdf.NewLiteral("some blank node", "")
			}
		}
		plain = append(plain, row)
	}
	return plain
}

// TestSplitGraphs splits random graphs over tables, endpoints and a fragments server, and expects the answers of the whole.
func TestSplitGraphs(t *testing.T) {
	database := pgtest.NewDatabase(t)
	var runs, answered, overBudget int
	for seed := *firstSeed; seed < *firstSeed+*worlds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			w := newWorld(seed)
			whole, config := w.unsplit(t, database), w.split(t, database)
			var engines []*engine.Engine
			for d := range federation.Decomposition(len(federation.Decompositions)) {
				config.Remote.Decomposition = d
				config.LeftoverMemory, config.Remote.Client.BatchSize = []int{0, 20_000, 1}[w.IntN(3)], []int{1, 3, 500}[w.IntN(3)]
				engines = append(engines, open(t, config))
			}
			for range queriesPerWorld {
				r := engine.Request{Text: prefixes + w.query()}
				r.Reasoning = []translate.Reasoning{translate.None, translate.Hierarchy, translate.Full, translate.Full}[w.IntN(4)]
				want, err := answer(t.Context(), whole, r)
				if err != nil {
					t.Fatalf("%s: %v", r.Text, err)
				}
				for d, e := range engines {
					got, err := answer(t.Context(), e, r)
					if runs++; errors.Is(err, eval.ErrMemoryBudget) {
						overBudget++ // by an operator that does not spill
						continue
					}
					answered += min(len(want), 1)
					diff := w3c.DiffRows(withoutLabels(want), withoutLabels(got))
					if diff == "" && (strings.Contains(r.Text, "DISTINCT") || !strings.Contains(r.Text, "SELECT")) {
						diff = w3c.DiffRows(want, got)
					}
					if err != nil || diff != "" {
						plan, _ := e.Explain(r)
						_, plan, _ = strings.Cut(plan, "== Leftover ==")
						t.Fatalf("decomposition %d, reasoning %d: %+v\n%s\n%s\n%s\n%s", d, r.Reasoning, err, r.Text, diff, w.ontology, plan)
					}
				}
			}
		})
	}
	t.Logf("of %d runs, %d have answers and %d exceed their budget", runs, answered, overBudget)
	if answered < runs/3 || overBudget > runs/5 {
		t.Error("too few runs test anything")
	}
}
