package peers_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/peers"
)

const threeFragments = ":a :p 'p' ; :q 'q' ; :r 'r' ."

func TestLaterNodesGetTheMissingCopies(t *testing.T) {
	w := newNetwork(t, 1)
	owner := w.grow(1)[0]
	if outcome := w.publish(owner, "d", threeFragments); outcome.Dataset.Copies != 1 || !strings.Contains(outcome.Warnings[0], "only 1 of 3 copies") {
		t.Errorf("got %+v", outcome)
	}
	w.expect(w.Running(), everything, `["p"] ["q"] ["r"]`)
	w.rounds(2 * peers.LongestPause)
	for _, want := range []int{2, 3, 3, 3} {
		w.grow(1)
		w.expectCopies(owner, want)
	}
}

func TestRepairEndsAtTheReplicaCount(t *testing.T) {
	w := newNetwork(t, 2)
	nodes := w.grow(12)
	owner := nodes[0]
	w.publish(owner, "d", threeFragments)
	w.rounds(1)
	gone := w.holders(owner.Files()[0])[:2]
	for _, m := range gone {
		m.Stop()
	}
	w.rounds(2)
	w.expectCopies(w.Running()[0], 3)

	id := owner.ID()
	for _, m := range gone {
		check(t, m.Start())
	}
	w.rounds(3)
	if w.expectCopies(owner, 3); owner.ID() != id || len(owner.Files()) != 3 {
		t.Errorf("the owner %s has come back as %s, with %v", id, owner.ID(), owner.Files())
	}
}

func TestPartitionHeals(t *testing.T) {
	w := newNetwork(t, 3)
	nodes := w.grow(10)
	w.publish(nodes[0], "d", ":a :p 'before' .")
	w.rounds(1)
	id := w.only(nodes[0])
	side := []*member{w.holders(id)[1]}
	side = append(side, slices.DeleteFunc(w.Running(), func(m *member) bool { return slices.Contains(m.Files(), id) })[:4]...)
	w.partition(side...)
	w.rounds(4)
	w.expectCopies(nodes[0], 6)
	w.publish(nodes[0], "left", ":a :p 'left' .")
	w.publish(side[0], "right", ":a :p 'right' .")

	w.SetFilter(nil)
	w.rounds(4)
	w.expect(nodes, everything, `["before"] ["left"] ["right"]`)
	for round := 0; len(w.holders(id)) > 3 && round < 10*peers.AuditRounds; round++ {
		w.rounds(1)
	}
	w.rounds(2)
	w.expectCopies(nodes[0], 3)
}

func TestWholeNetworkRestarts(t *testing.T) {
	w := newNetwork(t, 4)
	w.Config.Replicas = 2
	nodes := w.grow(4)
	w.publish(nodes[1], "d", threeFragments)
	w.Close()
	for _, m := range nodes {
		check(t, m.Start())
	}
	w.expect(nodes, everything, `["p"] ["q"] ["r"]`)
	w.rounds(3)
	w.expectCopies(nodes[0], 2)
}

func TestFolderIsGuarded(t *testing.T) {
	w := newNetwork(t, 5)
	m := w.grow(1)[0]
	w.publish(m, "d", threeFragments)
	_, err := peers.Open(m.Config)
	expectError(t, err, "another node is using it")
	m.Stop()
	identity := filepath.Join(m.Config.Dir, "identity.json")
	good, err := os.ReadFile(identity)
	check(t, err)
	for text, want := range map[string]string{`{"format": 2}`: "use a newer qtserve", `{"format": 1`: "is damaged"} {
		check(t, os.WriteFile(identity, []byte(text), 0o600))
		expectError(t, m.Start(), want)
	}
	check(t, os.Remove(identity))
	expectError(t, m.Start(), "but no identity.json")
	check(t, os.WriteFile(identity, good, 0o600))
	check(t, m.Start())
	w.expect(w.Running(), everything, `["p"] ["q"] ["r"]`)
}
