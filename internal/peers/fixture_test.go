package peers_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/peers/peerstest"
	"github.com/qtserve/qtserve/rdf"
)

type member = peerstest.Member

// network is a peerstest.Network whose faults end the test.
type network struct {
	*peerstest.Network
	t testing.TB
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(fault.Text(err), fault.Stack(err))
	}
}

func newNetwork(t testing.TB, seed uint64) *network {
	w := &network{Network: peerstest.New(t.TempDir(), seed), t: t}
	t.Cleanup(w.Close)
	return w
}

// grow returns the new nodes.
func (w *network) grow(count int) []*member {
	w.t.Helper()
	before := len(w.Running())
	check(w.t, w.Grow(w.t.Context(), count))
	w.rounds(1)
	return w.Running()[before:]
}

func (w *network) add(join ...string) *member {
	w.t.Helper()
	m, err := w.Add(join...)
	check(w.t, err)
	return m
}

func (w *network) rounds(count int) {
	w.t.Helper()
	check(w.t, w.Rounds(w.t.Context(), count))
}

// partition lets no message pass between some nodes and the others.
func (w *network) partition(side ...*member) {
	w.SetFilter(func(from, to *member, _ *http.Request, _ []byte) error {
		if from != nil && slices.Contains(side, from) != slices.Contains(side, to) {
			return peerstest.ErrUnreachable
		}
		return nil
	})
}

func parse(t testing.TB, trig string) (quads []rdf.Quad) {
	for q, err := range rdf.Parse(strings.NewReader("PREFIX : <urn:>\n"+trig), rdf.TriG, "test", "") {
		check(t, err)
		quads = append(quads, q)
	}
	return quads
}

// numbers returns triples of one predicate, which share no term with each other.
func numbers(predicate string, count int) (quads []rdf.Quad) {
	for i := range count {
		quads = append(quads, rdf.Quad{
			Subject: rdf.NewIRI(fmt.Sprint("urn:s", i)), Predicate: rdf.NewIRI("urn:" + predicate), Object: rdf.NewLiteral(fmt.Sprint(i, " of the ", predicate), ""),
		})
	}
	return quads
}

func (w *network) publish(m *member, name, trig string) *peers.Outcome {
	w.t.Helper()
	return w.publishQuads(m, name, parse(w.t, trig))
}

func (w *network) publishQuads(m *member, name string, quads []rdf.Quad) *peers.Outcome {
	w.t.Helper()
	outcome, err := m.Publish(w.t.Context(), name, quads)
	check(w.t, err)
	return outcome
}

func (w *network) ask(m *member, query string) peerstest.Answer {
	w.t.Helper()
	e, err := m.Engine(w.t.Context(), peers.Bulk)
	check(w.t, err)
	defer e.Close()
	answer, err := peerstest.Ask(w.t.Context(), e, "PREFIX : <urn:>\n"+query)
	check(w.t, err)
	return answer
}

const everything = "SELECT ?o { ?s ?p ?o }"

// expect wants a complete answer with these rows, from each of the nodes.
func (w *network) expect(nodes []*member, query, rows string) {
	w.t.Helper()
	for _, m := range nodes {
		if got := w.ask(m, query); strings.Join(got.Rows, " ") != rows || got.Lacks != nil {
			w.t.Errorf("%s at %s: got %v, want %s", query, m.Config.URL, got, rows)
		}
	}
}

func (w *network) status(m *member) *peers.Status {
	w.t.Helper()
	status, err := m.Remote().Status(w.t.Context())
	check(w.t, err)
	return status
}

// copies counts those of each fragment of a node's catalogue, by asking the disks and not the nodes.
func (w *network) copies(m *member) map[string]int {
	files, copies := map[string]int{}, map[string]int{}
	for _, m := range w.Running() {
		for _, id := range m.Files() {
			files[id]++
		}
	}
	for name, id := range m.FragmentIDs() {
		copies[name] = files[id]
	}
	return copies
}

func (w *network) holders(id string) []*member {
	return slices.DeleteFunc(w.Running(), func(m *member) bool { return !slices.Contains(m.Files(), id) })
}

func (w *network) expectCopies(m *member, want int) {
	w.t.Helper()
	copies := w.copies(m)
	for name, count := range copies {
		if count != want {
			w.t.Errorf("%s has %d copies, want %d", name, count, want)
		}
	}
	if len(copies) == 0 {
		w.t.Error("there are no fragments")
	}
}

// only returns the ID of a catalogue's one fragment.
func (w *network) only(m *member) (id string) {
	w.t.Helper()
	ids := m.FragmentIDs()
	if len(ids) != 1 {
		w.t.Fatalf("the fragments are %v", ids)
	}
	for _, id = range ids {
	}
	return id
}

func expectError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(fault.Text(err), part) {
		t.Errorf("got the error %v, want one with %q", err, part)
	}
}
