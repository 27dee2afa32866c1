package peers_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/rdf"
)

func (w *network) expectDoubt(m *member, rows string) {
	w.t.Helper()
	if got := w.ask(m, everything); strings.Join(got.Rows, " ") != rows || !slices.Equal(got.Lacks, []string{peers.CatalogueName}) {
		w.t.Errorf("%s answers %v, want %s and a doubt", m.Config.URL, got, rows)
	}
}

func TestNodeWaitsForItsNetwork(t *testing.T) {
	w := newNetwork(t, 1)
	founder := w.grow(1)[0]
	w.publish(founder, "d", ":a :p 'there' .")
	founder.Stop()
	early := w.add(founder.Config.URL)
	second := w.add(early.Config.URL)
	w.rounds(2)
	early.Stop()
	check(t, early.Start())
	w.expectDoubt(early, "")
	w.expectDoubt(second, "") // though the node that it was told to join is up

	check(t, founder.Start())
	w.rounds(2)
	w.expect(w.Running(), everything, `["there"]`)
	w.expectCopies(founder, 3)
}

func TestNodesMayNameEachOtherOrThemselves(t *testing.T) {
	w := newNetwork(t, 2)
	first := w.add("http://node1.invalid")
	w.expectDoubt(first, "")
	second := w.add(first.Config.URL)
	w.expect([]*member{first, second}, everything, "")

	alone := w.add(w.NextURL())
	w.expect([]*member{alone}, everything, "")
}

func TestNodeThatIsCutOffDoesNotVouch(t *testing.T) {
	w := newNetwork(t, 3)
	nodes := w.grow(3)
	w.publish(nodes[1], "before", ":a :p 'before' .")
	for i, m := range nodes { // the founder too
		w.partition(m)
		w.publish(nodes[(i+1)%3], "meanwhile", ":a :q 'meanwhile' .")
		w.expectDoubt(m, `["before"]`)
		m.Stop()
		check(t, m.Start())
		w.expectDoubt(m, `["before"]`)

		w.SetFilter(nil)
		w.expect([]*member{m}, everything, `["before"] ["meanwhile"]`)
		_, err := nodes[(i+1)%3].Remote().Withdraw(t.Context(), "meanwhile")
		check(t, err)
		w.rounds(1)
	}
}

func TestOnlyTheLargerSideOfASplitVouches(t *testing.T) {
	for _, sizes := range [][2]int{{2, 3}, {2, 2}, {5, 6}} {
		w := newNetwork(t, 7)
		nodes := w.grow(sizes[0] + sizes[1])
		w.Config.Replicas = len(nodes)
		for _, m := range nodes {
			w.status(m) // by which it meets all others
		}
		few, many := nodes[:sizes[0]], nodes[sizes[0]:]
		w.partition(few...)
		isTie := len(few) == len(many)
		if warnings := w.publish(many[0], "d", ":a :p 'new' .").Warnings; strings.Contains(strings.Join(warnings, "\n"), "out of touch") != isTie {
			t.Errorf("%v: the warnings are %q", sizes, warnings)
		}
		for _, m := range few {
			w.expectDoubt(m, "")
		}
		if isTie {
			w.expectDoubt(many[1], `["new"]`)
		} else {
			w.expect(many, everything, `["new"]`)
		}
		w.SetFilter(nil)
		w.rounds(3)
		w.expect(nodes, everything, `["new"]`)
	}
}

func TestSurvivorsNeedNotHaveMet(t *testing.T) {
	w := newNetwork(t, 9)
	nodes := w.grow(5)
	w.status(nodes[1])
	nodes[0].SetNeighbours(nodes[1].Node, nodes[3].Node, nodes[4].Node)
	nodes[3].Stop()
	nodes[4].Stop()
	w.expect(nodes[:3], everything, "")
}

func TestFewSurvivorsBecomeTheNetwork(t *testing.T) {
	w := newNetwork(t, 8)
	nodes := w.grow(5)
	w.publish(nodes[0], "d", ":a :p 'there' .")
	for _, m := range nodes[2:] {
		m.Stop()
	}
	w.rounds(1)
	restart := func() {
		nodes[0].Stop()
		check(t, nodes[0].Start())
	}
	restart()
	w.expectDoubt(nodes[0], `["there"]`)
	w.expectDoubt(w.add(nodes[0].Config.URL), `["there"]`) // it has lost nobody itself
	w.Running()[2].Stop()
	w.rounds(peers.MissedRounds + 1)
	w.expect(nodes[:2], everything, `["there"]`)
	restart()
	w.expect(nodes[:2], everything, `["there"]`)
}

func TestNodeThatCannotCatchUpDoesNotVouch(t *testing.T) {
	w := newNetwork(t, 5)
	nodes := w.grow(3)
	w.publish(nodes[0], "before", ":a :p 'before' .")
	for _, m := range nodes[1:] { // each has the other for a witness
		check(t, os.RemoveAll(filepath.Join(m.Config.Dir, "manifests")))
	}
	if outcome := w.publish(nodes[0], "after", ":a :p 'after' ."); outcome.Nodes != 1 {
		t.Errorf("got %+v", outcome)
	}
	w.expectDoubt(nodes[1], `["before"]`)
}

func TestNodeWithDamagedStateDoesNotVouch(t *testing.T) {
	w := newNetwork(t, 6)
	founder := w.grow(1)[0]
	damage := func(pattern string) {
		founder.Stop()
		files, _ := filepath.Glob(filepath.Join(founder.Config.Dir, pattern))
		check(t, os.WriteFile(files[0], []byte("{"), 0o600))
		check(t, founder.Start())
	}
	w.publish(founder, "d", ":a :p 'there' .")
	damage("manifests/*")
	w.expectDoubt(founder, "")
	w.publish(founder, "d", ":a :p 'there' .")
	w.expect(w.Running(), everything, `["there"]`)

	w.grow(1)
	damage("peers.json")
	w.expectDoubt(founder, `["there"]`)
	damage("manifests/*")
	w.rounds(1)
	w.expect(w.Running(), everything, `["there"]`)
}

func TestGapConcernsOnlyQueriesThatNeedIt(t *testing.T) {
	w := newNetwork(t, 4)
	w.Config.Replicas = 1
	nodes := w.grow(3)
	w.publish(nodes[0], "lost", ":a :p 'lost' ; a :Lost .")
	w.publish(nodes[1], "kept", ":a :p 'kept' ; :q 'q' ; a :Kept .")
	nodes[0].Stop()
	w.expect(nodes[1:], "SELECT ?o { ?s a :Kept ; :q ?o }", `["q"]`)
	name := "urn:qtserve:fragment:" + nodes[0].ID() + ":lost:v1:urn:p"
	for query, rows := range map[string]string{
		"SELECT ?o { ?s :p ?o }":                                    `["kept"]`,
		"SELECT ?o { ?s :q ?o FILTER NOT EXISTS { ?s :p 'lost' } }": `["q"]`,
	} {
		if got := w.ask(nodes[2], query); strings.Join(got.Rows, " ") != rows || !slices.Equal(got.Lacks, []string{name}) {
			t.Errorf("%s: got %v", query, got)
		}
	}

	e, err := nodes[2].Engine(t.Context(), peers.Bulk)
	check(t, err)
	defer e.Close()
	q, err := e.Prepare(engine.Request{Text: everything})
	check(t, err)
	// Nobody would be told of the gap.
	expectError(t, q.Rows(t.Context(), func([]rdf.Term) error { return nil }), name)
}
