package peers

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers/wire"
)

// The reasons why a node's catalogue may lack what has been published.
var (
	errNotJoined = errors.New("this node has not joined the network yet, so it does not know what is published")
	errCutOff    = errors.New("this node reaches none of its peers, so more may have been published than it knows of")
)

// standing is what a node knows of its place in the network.
type standing struct {
	mu    sync.Mutex
	seeds []string // the URLs to join at
	// joined is set for a node that has founded a network, or has ever had the catalogue of one that has joined.
	joined bool
	doubt  error
	told   string // the last that was logged of it
}

func (s *standing) hasJoined() bool { return len(s.awaited()) == 0 }

func (s *standing) awaited() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.joined {
		return nil
	}
	return s.seeds
}

func (s *standing) seedContacts() (contacts []contact) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, url := range s.seeds {
		contacts = append(contacts, contact{URL: url})
	}
	return contacts
}

func (s *standing) isInDoubt() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.doubt != nil
}

// confirm compares the catalogue with that of every neighbour. It returns nil if there was one, or there are no other
// nodes. Only if no neighbour answers does it try all others that it has ever known, with the given patience.
func (n *Node) confirm(ctx context.Context, patience time.Duration) (doubt error) {
	var outcomes []synced
	reached := func(nodes []contact, patience time.Duration) bool {
		outcomes = append(outcomes, n.syncWith(ctx, nodes, patience)...)
		return slices.ContainsFunc(outcomes, func(o synced) bool { return o.err == nil && o.with.ID != n.self.ID && len(o.awaits) == 0 })
	}
	untried := func(nodes []contact) (rest []contact) {
		for _, c := range nodes {
			if !slices.ContainsFunc(outcomes, func(o synced) bool { return o.asked == c.URL }) {
				rest = append(rest, c)
			}
		}
		return rest
	}
	witnessed := reached(n.overlay.neighbours(), n.config.Timeout)
	if !witnessed {
		witnessed = reached(untried(append(n.overlay.everyone(), n.standing.seedContacts()...)), patience)
	}
	// Nodes that were told to join each other would all wait for ever. If none waits for a node that is down, they are the network.
	awaited := n.standing.awaited()
	for i := 0; !witnessed && i < len(awaited) && i < mostSpares; i++ {
		at := slices.IndexFunc(outcomes, func(o synced) bool { return o.asked == awaited[i] })
		if at < 0 {
			at, witnessed = len(outcomes), reached([]contact{{URL: awaited[i]}}, patience)
		}
		if outcomes[at].err != nil && !witnessed {
			return n.conclude(ctx, errNotJoined, outcomes[at])
		}
		for _, url := range outcomes[at].awaits {
			if !slices.Contains(awaited, url) {
				awaited = append(slices.Clip(awaited), url)
			}
		}
	}
	others := slices.DeleteFunc(outcomes, func(o synced) bool { return o.with.ID == n.self.ID })
	if len(others) > 0 && !slices.ContainsFunc(others, func(o synced) bool { return o.err == nil }) {
		return n.conclude(ctx, errCutOff, others[0])
	}
	return n.conclude(ctx, nil, synced{})
}

// conclude notes the outcome of confirm, and logs it if it is news.
func (n *Node) conclude(ctx context.Context, doubt error, failed synced) error {
	if ctx.Err() != nil {
		return cmp.Or(doubt, errCutOff)
	}
	s, log := &n.standing, n.config.Logger
	s.mu.Lock()
	hadJoined, wasInDoubt := s.joined, s.doubt != nil
	s.doubt, s.joined = doubt, s.joined || doubt == nil
	// The text of a network's errors varies, with ports for one.
	var state string
	if doubt != nil {
		if state = doubt.Error(); errors.Is(failed.err, wire.ErrWrongKey) {
			state += wire.ErrWrongKey.Error()
		}
	}
	isNews := state != s.told
	s.told = state
	s.mu.Unlock()
	switch {
	case doubt != nil && isNews:
		hint := append(errors.GetAllHints(failed.err), "it keeps trying, and calls no answer complete meanwhile")
		log.Warn(doubt.Error()+": "+failed.asked+": "+failed.err.Error(), "hint", strings.Join(hint, "; "))
	case doubt == nil && !hadJoined:
		log.Info("Joined the peer network")
	case doubt == nil && wasInDoubt:
		log.Info("In touch with the peer network again")
	}
	return doubt
}
