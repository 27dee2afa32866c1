package peers_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/peers/peerstest"
	"github.com/qtserve/qtserve/internal/peers/quadfile"
)

// chain returns nodes each of which knows only the next. The last has a fragment.
func chain(t *testing.T, length int) (*network, []*member) {
	w := newNetwork(t, 1)
	w.Config.Replicas = 1
	nodes := w.grow(length)
	w.publish(nodes[length-1], "d", ":a :p 'far' .")
	for i, next := range nodes[1:] {
		nodes[i].SetNeighbours(next.Node)
	}
	return w, nodes
}

func TestFloodGoesAsFarAsItsTTL(t *testing.T) {
	_, nodes := chain(t, 4)
	for _, c := range []struct {
		id         string
		ttl, pages int
	}{
		{id: "near", ttl: 2}, {id: "far", ttl: 3, pages: 1},
		{id: "far", ttl: 3},            // a duplicate
		{id: "near", ttl: 3, pages: 1}, // a later copy that can go further
		{id: "near", ttl: 4},           // whose pages have been sent
	} {
		if pages, err := nodes[0].Flood(t.Context(), c.id, c.ttl); err != nil || pages != c.pages {
			t.Errorf("%+v: got %d pages, %v", c, pages, err)
		}
	}
}

func TestFragmentBeyondTheHorizonIsFound(t *testing.T) {
	w, nodes := chain(t, peers.DefaultTTL+3)
	w.expect(nodes[:1], everything, `["far"]`)
}

func TestAnotherHolderGoesOn(t *testing.T) {
	w := newNetwork(t, 2)
	nodes := w.grow(5)
	const count = 100_000 // which takes three pages
	w.publishQuads(nodes[0], "d", numbers("p", count))
	asker := nodes[slices.IndexFunc(nodes, func(m *member) bool { return len(m.Files()) == 0 })]
	var reads atomic.Int32
	w.SetFilter(func(_, _ *member, r *http.Request, _ []byte) error {
		if path.Base(r.URL.Path) == "read" && reads.Add(1) == 2 {
			return peerstest.ErrUnreachable
		}
		return nil
	})
	got := w.ask(asker, everything)
	if len(got.Rows) != count || len(slices.Compact(got.Rows)) != count || got.Lacks != nil || reads.Load() < 3 {
		t.Errorf("got %d rows in %d reads, without %v", len(got.Rows), reads.Load(), got.Lacks)
	}

	reads.Store(0)
	w.SetFilter(func(_, _ *member, r *http.Request, _ []byte) error {
		if path.Base(r.URL.Path) == "read" && reads.Add(1) > 1 {
			return peerstest.ErrUnreachable
		}
		return nil
	})
	if got := w.ask(asker, everything); len(got.Rows) == 0 || len(got.Rows) >= count || len(got.Lacks) != 1 {
		t.Errorf("got %d rows, without %v", len(got.Rows), got.Lacks)
	}
}

func TestStrategiesFloodWhatTheySay(t *testing.T) {
	w := newNetwork(t, 3)
	w.Config.Replicas = 1
	nodes := w.grow(2)
	const few = 40
	w.publishQuads(nodes[0], "d", append(numbers("few", few), numbers("many", 5000)...))
	// A join need not wait for all its keys, so Bulk may send them in some parts.
	for name, want := range map[string]struct{ bindings, fewestFloods, mostFloods int }{
		"bulk": {few, 2, few / 4}, "single": {few, few + 1, few + 1}, "full": {0, 2, 2},
	} {
		bindings := make(chan int, 100) // of each flood
		w.SetFilter(func(_, _ *member, r *http.Request, body []byte) error {
			var message struct{ Body struct{ Keys []byte } }
			if path.Base(r.URL.Path) != "flood" || json.Unmarshal(body, &message) != nil {
				return nil
			}
			keys, err := quadfile.ReadRows(message.Body.Keys, 1)
			bindings <- len(slices.DeleteFunc(keys, func(key quadfile.Row) bool { return key.Quad[quadfile.Subject] == "" }))
			return err
		})
		e, err := nodes[1].Engine(t.Context(), peers.Strategies[name])
		check(t, err)
		answer, err := peerstest.Ask(t.Context(), e, "SELECT * { ?s <urn:few> ?a ; <urn:many> ?b }")
		check(t, err)
		check(t, e.Close())
		floods, sent := len(bindings), 0
		for range floods {
			sent += <-bindings
		}
		if sent != want.bindings || floods < want.fewestFloods || floods > want.mostFloods || len(answer.Rows) != few {
			t.Errorf("%s sends %d bindings in %d floods, for %d rows", name, sent, floods, len(answer.Rows))
		}
	}
}

func TestRelatedness(t *testing.T) {
	w := newNetwork(t, 4)
	w.Config.Replicas = 1
	nodes := w.grow(4)
	w.publish(nodes[0], "d", ":a :p :b . :c :q 'text' .")
	w.publish(nodes[1], "d", ":b :r :c .")
	w.publish(nodes[2], "d", ":x :r :a .")
	w.publish(nodes[3], "d", ":y :p 'text' .")
	for i, want := range []float64{0, 1, 0.5, 0} {
		if got := nodes[0].RelatednessTo(nodes[i].Node); got != want {
			t.Errorf("to node %d: got %v, want %v", i, got, want)
		}
	}
}

// TestShufflesKeepTheRelated has groups of nodes whose data joins only within the group.
func TestShufflesKeepTheRelated(t *testing.T) {
	const groups, size = 5, 8
	w := newNetwork(t, 5)
	w.Config.Replicas = 1
	nodes := w.grow(groups * size)
	groupOf := map[string]int{}
	for i, m := range nodes {
		groupOf[m.Config.URL] = i % groups
		w.publish(m, "d", fmt.Sprintf(":group%d :has :member%d .", i%groups, i))
	}
	w.rounds(25)
	related := 0
	for _, m := range nodes {
		neighbours, all := m.Known()
		if len(neighbours) != peers.DefaultNeighbours || all > peers.DefaultNeighbours+2*peers.MostSpares {
			t.Errorf("%s has the neighbours %v, and knows %d nodes", m.Config.URL, neighbours, all)
		}
		related += len(slices.DeleteFunc(neighbours, func(url string) bool { return groupOf[url] != groupOf[m.Config.URL] }))
	}
	// By chance it would be 0.18. Two places of five are for random neighbours.
	share := float64(related) / (groups * size * peers.DefaultNeighbours)
	if t.Logf("the share of related neighbours is %.2f", share); share < 0.45 || share > 0.85 {
		t.Fail()
	}
}
