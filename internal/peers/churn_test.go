package peers_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/qtserve/qtserve/internal/peers/peerstest"
	"github.com/qtserve/qtserve/rdf"
)

var (
	churnSeed = flag.Uint64("seed", 1, "the seed of TestChurn")
	thorough  = flag.Bool("thorough", false, "let TestChurn ask all its queries at each step, and repair beyond the loss of half the nodes")
)

const (
	churnNodes                      = 200
	churnReplicas                   = churnNodes * 5 / 100
	churnDatasets, churnPredicates  = 10, 6
	churnSubjects, roundsAfterALoss = 10, 2
)

// churn is a network whose datasets form a ring: the links of each lead to the subjects of the next.
type churn struct {
	*network
	answers map[string][]string // by query; worked out from the data, and not by any node
}

func newChurn(t *testing.T) *churn {
	c := &churn{network: newNetwork(t, *churnSeed), answers: map[string][]string{}}
	c.Config.Replicas = churnReplicas
	nodes := c.grow(churnNodes)
	term := func(format string, args ...any) rdf.Term { return rdf.NewIRI("urn:" + fmt.Sprintf(format, args...)) }
	for d := range churnDatasets {
		var quads []rdf.Quad
		next := (d + 1) % churnDatasets
		joined := fmt.Sprintf("SELECT ?s ?o { ?s :d%dp0 ?x . ?x :d%dp1 ?o }", d, next)
		for s := range churnSubjects {
			subject := term("d%ds%d", d, s)
			quads = append(quads, rdf.Quad{Subject: subject, Predicate: term("d%dp0", d), Object: term("d%ds%d", next, s)})
			for p := 1; p < churnPredicates; p++ {
				quads = append(quads, rdf.Quad{Subject: subject, Predicate: term("d%dp%d", d, p), Object: term("d%dp%dv%d", d, p, s)})
			}
			c.answers[joined] = append(c.answers[joined], fmt.Sprint([]rdf.Term{subject, term("d%dp1v%d", next, s)}))
		}
		for _, q := range quads {
			c.answers[everything] = append(c.answers[everything], fmt.Sprint([]rdf.Term{q.Object}))
		}
		c.publishQuads(nodes[c.IntN(len(nodes))], fmt.Sprint("d", d), quads)
	}
	c.rounds(1)
	c.expectCopies(nodes[0], churnReplicas)
	return c
}

// tally sums up the answers of one step.
type tally struct {
	wanted, found       int // rows
	answers, incomplete int
	// unsound counts the incomplete answers that are called complete, and wrong the rows that are in no true answer.
	unsound, wrong int
}

func (s *tally) add(want []string, got peerstest.Answer) {
	rest := slices.Clone(want)
	for _, row := range got.Rows {
		if at := slices.Index(rest, row); at >= 0 {
			rest = slices.Delete(rest, at, at+1)
		} else {
			s.wrong++
		}
	}
	s.wanted, s.found, s.answers = s.wanted+len(want), s.found+len(want)-len(rest), s.answers+1
	if len(rest) > 0 {
		if s.incomplete++; len(got.Lacks) == 0 {
			s.unsound++
		}
	}
}

func (s *tally) completeness() float64 { return 100 * float64(s.found) / float64(s.wanted) }

// measure asks queries at random nodes. The second tally is of nodes that would never admit to a gap.
func (c *churn) measure(lost []string) (honest, boastful tally) {
	running := c.Running()
	for i, query := range slices.Sorted(maps.Keys(c.answers)) {
		if i > 2 && !*thorough {
			break
		}
		got := c.ask(running[c.IntN(len(running))], query)
		honest.add(c.answers[query], got)
		boastful.add(c.answers[query], peerstest.Answer{Rows: got.Rows})
		if query == everything && slices.ContainsFunc(lost, func(name string) bool { return !slices.Contains(got.Lacks, name) }) {
			c.t.Errorf("%v are lost, but the answer names %v", lost, got.Lacks)
		}
	}
	return honest, boastful
}

// TestChurn removes the same nodes, owners among them, from a network that has time to repair and from one that has
// none. With -v it prints the two curves.
func TestChurn(t *testing.T) {
	for _, repairs := range []bool{true, false} {
		t.Run(fmt.Sprint("repair=", repairs), func(t *testing.T) {
			c := newChurn(t)
			nodes, order := c.Running(), rand.New(rand.NewPCG(*churnSeed, 1)).Perm(churnNodes)
			table := "\n| Nodes removed | Completeness | Incomplete answers | … called complete | Fragments lost | Copies of the others |\n|--:|--:|--:|--:|--:|--:|\n"
			caught := 0
			for removed := 0; removed < churnNodes && (removed <= churnNodes/2 || !repairs || *thorough); removed += churnNodes / 10 {
				for _, i := range order[max(removed-churnNodes/10, 0):removed] {
					nodes[i].Stop()
				}
				if repairs && removed > 0 {
					c.rounds(roundsAfterALoss)
				}
				lost, fewest, most := []string(nil), churnNodes, 0
				for name, count := range c.copies(c.Running()[0]) {
					if count == 0 {
						lost = append(lost, name)
					} else {
						fewest, most = min(fewest, count), max(most, count)
					}
				}
				honest, boastful := c.measure(lost)
				table += fmt.Sprintf("| %d%% | %.1f%% | %d of %d | %d | %d | %d to %d |\n",
					100*removed/churnNodes, honest.completeness(), honest.incomplete, honest.answers, honest.unsound, len(lost), fewest, most)
				if caught += boastful.unsound; honest.unsound+honest.wrong > 0 {
					t.Errorf("without %d nodes: %+v", removed, honest)
				}
				if repairs && (honest.completeness() < 99 || fewest != churnReplicas || most != churnReplicas) {
					t.Errorf("without %d nodes, %.1f%% is complete, and fragments have %d to %d copies", removed, honest.completeness(), fewest, most)
				}
			}
			t.Log(table)
			if !repairs && caught == 0 {
				t.Error("no answer was incomplete, so nothing shows that the check of what is called complete can fail")
			}
		})
	}
}
