package peers

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
)

// The holders of a fragment watch each other. All rank the nodes alike for it, with its owner first. The first of
// the holders is its keeper, and makes the copies that are missing. A holder deletes its copy only when it has just
// seen enough of them at nodes that rank before it, so whatever several decide at once, those first copies stay.

const (
	// auditRounds is how often, on average, a keeper looks for holders that it has not heard of, as after a partition.
	auditRounds = 60
	// longestPause bounds the rounds between two attempts to make copies for which there was no place.
	longestPause = 15
)

// keeping is what a node knows of the other holders of its fragments. It is not stored: a census restores it.
type keeping struct {
	mu sync.Mutex
	// holders has, by a fragment's ID, true for a node that has said so itself, and false for one that is hearsay.
	holders map[string]map[contact]bool

	pause, waited int // in rounds; only repair uses them
}

func (n *Node) noteHolders(id string, seen bool, holders ...contact) {
	k := &n.keeping
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, c := range holders {
		if c.ID == n.self.ID || k.holders[id][c] || !seen && !c.isValid() {
			continue
		}
		if k.holders == nil {
			k.holders = map[string]map[contact]bool{}
		}
		if k.holders[id] == nil {
			k.holders[id] = map[contact]bool{}
		}
		k.holders[id][c] = seen
	}
}

// ranked returns the nodes, once each, in the order in which they should hold a fragment.
func ranked(f *fragment, nodes []contact) []contact {
	ranks := map[string]string{}
	for _, c := range nodes {
		if c.ID != f.dataset.owner {
			ranks[c.ID] = shortHash(idSize, f.id, c.ID)
		}
	}
	sorted := slices.SortedFunc(slices.Values(nodes), func(a, b contact) int { return cmp.Compare(ranks[a.ID], ranks[b.ID]) })
	return slices.CompactFunc(sorted, func(a, b contact) bool { return a.ID == b.ID })
}

// surveys returns what to ask each node that is thought to share one of the fragments. It forgets those that are gone.
func (n *Node) surveys(mine []*fragment) map[contact]*surveyRequest {
	k, requests := &n.keeping, map[contact]*surveyRequest{}
	k.mu.Lock()
	defer k.mu.Unlock()
	maps.DeleteFunc(k.holders, func(id string, _ map[contact]bool) bool { return !n.shelf.has(id) })
	for _, f := range mine {
		seen := slices.DeleteFunc(slices.Collect(maps.Keys(k.holders[f.id])), func(c contact) bool { return !k.holders[f.id][c] })
		for c := range k.holders[f.id] {
			if requests[c] == nil {
				requests[c] = &surveyRequest{Mine: true, Others: map[string][]contact{}}
			}
			if requests[c].Fragments = append(requests[c].Fragments, f.id); len(seen)+1 > f.dataset.Replicas {
				requests[c].Others[f.id] = seen
			}
		}
	}
	return requests
}

// watch returns the other nodes that have each fragment now, and whether one that had it has gone.
func (n *Node) watch(ctx context.Context, mine []*fragment) (others map[string][]contact, lost bool) {
	k, requests := &n.keeping, n.surveys(mine)
	others = map[string][]contact{}
	inParallel(slices.Collect(maps.Keys(requests)), func(_ int, c contact) {
		var held map[string]bool
		if reply, _, err := call[surveyReply](ctx, n, c, opSurvey, requests[c], n.config.Timeout); err == nil {
			held = requests[c].heldOf(reply)
		}
		k.mu.Lock()
		defer k.mu.Unlock()
		for _, id := range requests[c].Fragments {
			if held[id] {
				others[id], k.holders[id][c] = append(others[id], c), true
			} else {
				lost = lost || k.holders[id][c]
				delete(k.holders[id], c)
			}
		}
	})
	return others, lost
}

func (n *Node) repair(ctx context.Context) {
	k, mine := &n.keeping, n.shelf.current(n.catalogue.Load())
	others, lost := n.watch(ctx, mine)
	if grown := n.overlay.hasGrown(); lost || grown {
		k.pause = 0
	}
	k.waited++
	isDue, audits := k.waited > k.pause, n.overlay.intN(auditRounds) == 0
	var kept []*fragment
	for _, f := range mine {
		holders := ranked(f, append(others[f.id], n.self))
		switch place := slices.Index(holders, n.self); {
		case place >= f.dataset.Replicas:
			n.shelf.drop(f.id)
		case place == 0 && (audits || isDue && len(holders) < f.dataset.Replicas):
			kept = append(kept, f)
		}
	}
	if len(kept) == 0 || ctx.Err() != nil {
		return
	}
	c := n.takeCensus(ctx, idsOf(kept), true)
	refusals := n.place(ctx, c, kept)
	isShort := slices.ContainsFunc(kept, func(f *fragment) bool { return len(c.holders[f.id]) < f.dataset.Replicas })
	if !isShort {
		k.pause, k.waited = 0, 0
		return
	}
	if k.pause == 0 {
		for _, refusal := range refusals {
			n.config.Logger.Warn("a fragment lacks a copy: " + refusal)
		}
	}
	k.pause, k.waited = min(2*k.pause+1, longestPause), 0
}
