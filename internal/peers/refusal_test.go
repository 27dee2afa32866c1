package peers_test

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/peers/wire"
)

func TestWrongKeyIsRefused(t *testing.T) {
	w := newNetwork(t, 1)
	w.Config.Replicas = 4
	nodes := w.grow(3)
	w.publish(nodes[0], "d", ":a :p 'ours' .")
	w.Config.Key = wire.NewKey([]byte("the key of another network"))
	stranger := w.add(nodes[0].Config.URL)
	w.publish(stranger, "d", ":a :p 'theirs' .")
	w.rounds(3)
	w.expectDoubt(stranger, `["theirs"]`)

	remote := peers.Remote{Client: wire.NewClient(w.Config.Key, w.Transport()), URL: nodes[0].Config.URL}
	_, statusErr := remote.Status(t.Context())
	_, withdrawErr := remote.Withdraw(t.Context(), "d")
	_, publishErr := remote.Publish(t.Context(), peers.Order{Name: "d", Snapshot: true}, nil)
	for _, err := range []error{statusErr, withdrawErr, publishErr} {
		if !errors.Is(err, wire.ErrWrongKey) {
			t.Errorf("got %v", err)
		}
	}
	w.expect(nodes, everything, `["ours"]`)
	w.expectCopies(nodes[0], 3)
	if s := w.status(nodes[0]); len(s.Peers) != 2 {
		t.Errorf("the peers are %v", s.Peers)
	}
}

func falsify(data string) string { return strings.Replace(data, "genuine", "genuinf", 1) }

func TestTamperedFragmentIsRefused(t *testing.T) {
	w := newNetwork(t, 2)
	w.Config.Replicas = 2
	nodes := w.grow(2)
	w.publish(nodes[0], "d", ":a :p 'genuine' .")
	liar, victim, id := nodes[1], w.grow(1)[0], w.only(nodes[0])

	promote := func(manifest []byte) []byte {
		return bytes.Replace(manifest, []byte(`"version":1`), []byte(`"version":2`), 1)
	}
	_, err := liar.Offer(t.Context(), victim.Node, id, promote)
	expectError(t, err, "does not have its owner's signature")
	expectError(t, liar.Gossip(t.Context(), victim.Node, id, promote), "does not have its owner's signature")

	check(t, liar.Corrupt(id, falsify))
	nodes[0].Stop()
	if cause, err := liar.Offer(t.Context(), victim.Node, id, slices.Clone); err != nil || cause != "it is not what its owner has signed" {
		t.Errorf("got %q, %v", cause, err)
	}
	if w.rounds(3); len(victim.Files()) > 0 || w.status(victim).Used != 0 {
		t.Error("repair has spread the forgery")
	}
	liar.Stop()
	check(t, nodes[0].Start())
	w.rounds(2)
	w.expect(w.Running(), everything, `["genuine"]`)
	w.expectCopies(victim, 2)
}

func TestTamperedUploadIsRefused(t *testing.T) {
	w := newNetwork(t, 3)
	nodes := w.grow(2)
	w.publish(nodes[0], "d", ":a :p 'kept' .")
	w.SetFilter(func(_, _ *member, _ *http.Request, body []byte) error {
		copy(body, falsify(string(body)))
		return nil
	})
	_, err := nodes[0].Publish(t.Context(), "d", parse(t, ":a :p 'genuine' ."))
	expectError(t, err, "changed on its way")
	_, err = nodes[0].Remote().Publish(t.Context(), peers.Order{Name: "genuine", Snapshot: true}, nil)
	expectError(t, err, "changed on its way")
	w.expect(nodes, everything, `["kept"]`)
}

func TestDamagedFileIsReplaced(t *testing.T) {
	for name, restarts := range map[string]bool{"at a start": true, "at a read": false} {
		t.Run(name, func(t *testing.T) {
			w := newNetwork(t, 4)
			nodes := w.grow(3)
			w.publish(nodes[0], "d", ":a :p 'genuine' .")
			w.rounds(1)
			file := nodes[1].PathOf(w.only(nodes[0]))
			good, err := os.ReadFile(file)
			check(t, err)
			check(t, os.WriteFile(file, []byte(falsify(string(good))), 0o600))
			if restarts {
				nodes[1].Stop()
				check(t, nodes[1].Start())
			}
			w.expect(nodes, everything, `["genuine"]`)
			w.rounds(1)
			if now, err := os.ReadFile(file); err != nil || !bytes.Equal(now, good) {
				t.Errorf("the file has %q, %v", now, err)
			}
		})
	}
}

func TestQuota(t *testing.T) {
	w := newNetwork(t, 5)
	owner := w.grow(1)[0]
	w.Config.Quota = 1000
	small := w.grow(1)[0]
	w.publish(small, "own", ":a :own 'kept' .")

	outcome := w.publishQuads(owner, "large", numbers("p", 100))
	if want := small.Config.URL + " takes no copy: it would exceed the node's quota"; outcome.Dataset.Copies != 1 || !slices.Contains(outcome.Warnings, want) {
		t.Errorf("got %+v", outcome)
	}
	large := owner.FragmentIDs()[outcome.Dataset.Fragments[0].Name]
	if cause, err := owner.Offer(t.Context(), small.Node, large, slices.Clone); err != nil || !strings.Contains(cause, "quota") {
		t.Errorf("got %q, %v", cause, err)
	}
	// The first is more than the quota, and the second only more than what is left of it.
	for _, count := range []int{100, 9} {
		_, err := small.Publish(t.Context(), "own", append(numbers("own", count), numbers("more", count)...))
		expectError(t, err, "--peer-quota")
	}
	w.expect(w.Running(), "SELECT ?o { ?s :own ?o }", `["kept"]`)
	if got := w.ask(small, "SELECT * { ?s :p ?o }"); len(got.Rows) != 100 || got.Lacks != nil || len(small.Files()) != 1 {
		t.Errorf("got %v, and the files %v", got, small.Files())
	}

	w.Config.Quota = 0
	w.grow(2)
	w.expectCopies(owner, 3)
}

func TestOldVersionsGiveWay(t *testing.T) {
	w := newNetwork(t, 6)
	w.Config.Quota = 200 // two versions, but not three
	nodes := w.grow(3)
	for _, text := range []string{"a", "b", "c", "d"} {
		if outcome := w.publish(nodes[0], "d", ":a :p '"+text+"' ."); outcome.Dataset.Copies != 3 || 3*outcome.Dataset.Bytes <= w.Config.Quota {
			t.Errorf("got %+v", outcome)
		}
	}
	w.expect(nodes, everything, `["d"]`)
}

// FuzzMessages sends a node any body for any operation, as a member might. It must go on answering.
func FuzzMessages(f *testing.F) {
	w := newNetwork(f, 7)
	var mu sync.Mutex
	seen := map[string]int{}
	w.SetFilter(func(_, _ *member, r *http.Request, body []byte) error {
		mu.Lock()
		defer mu.Unlock()
		if operation := path.Base(r.URL.Path); len(body) > 0 && seen[operation] < 4 {
			seen[operation]++
			f.Add(operation, slices.Clone(body))
		}
		return nil
	})
	w.Config.Replicas = 2
	nodes := w.grow(3)
	w.publish(nodes[0], "d", ":a :p 'p' ; a :C . :g { _:b :q 1 }")
	w.rounds(1)
	w.ask(nodes[1], everything)
	w.ask(nodes[2], everything)
	w.Settle()
	w.SetFilter(nil)
	f.Add("read", []byte(`{"from":{"id":"0000000000000000","url":"http://a.invalid"},"body":{"fragment":"`+nodes[0].Files()[0]+`","from":{"key":-1,"position":-1},"keys":"AAAAAAA="}}`))
	f.Add("withdraw", []byte(`{"names":["none"]}`))
	client := wire.NewClient(w.Config.Key, w.Transport())
	f.Fuzz(func(t *testing.T, operation string, body []byte) {
		var reply any
		_ = client.Upload(t.Context(), nodes[0].Config.URL, operation, io.NewSectionReader(bytes.NewReader(body), 0, int64(len(body))), &reply) // it may well be refused
		check(t, nodes[0].Round(t.Context()))
		_, err := nodes[0].Remote().Status(t.Context())
		check(t, err)
	})
}
