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
	errNotJoined   = errors.New("this node has not joined the network yet, so it does not know what is published")
	errCutOff      = errors.New("this node reaches none of its peers, so more may have been published than it knows of")
	errOutnumbered = errors.New("half of the nodes or more have lately gone out of reach, so more may have been published than this one knows of")
	errBehind      = errors.New("another node knows of a publication that this one cannot take over")
	errForgetful   = errors.New("this node has lost a part of its state, so more may have been published than it knows of")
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

// inquiry is the comparisons of catalogues that one confirmation makes.
type inquiry struct {
	*Node
	outcomes []synced
}

// reaches asks those of the nodes that have not been asked, and reports whether any so far has joined and has answered.
func (q *inquiry) reaches(ctx context.Context, nodes []contact, patience time.Duration) bool {
	nodes = slices.DeleteFunc(nodes, func(c contact) bool { return q.outcomeAt(c.URL) != nil })
	q.outcomes = append(q.outcomes, q.syncWith(ctx, nodes, patience)...)
	return slices.ContainsFunc(q.outcomes, q.isWitness)
}

// reachesNeighbours also asks the nodes that take the place of neighbours that fail, and if those fail too, all the
// spares: the few that answer may be cut off together with this one.
func (q *inquiry) reachesNeighbours(ctx context.Context) (reached bool) {
	for _, nodes := range []func() []contact{q.overlay.neighbours, q.overlay.neighbours, q.overlay.living} {
		before := len(q.outcomes)
		reached = q.reaches(ctx, nodes(), q.config.Timeout)
		if !reached || !slices.ContainsFunc(q.outcomes[before:], func(o synced) bool { return o.err != nil }) {
			break
		}
	}
	return reached
}

// isOutnumbered reports whether this node is, or if it has asked others, whether all of those are that could vouch.
func (q *inquiry) isOutnumbered() bool {
	says := func(outnumbered bool) bool {
		return slices.ContainsFunc(q.outcomes, func(o synced) bool { return q.isWitness(o) && o.outnumbered == outnumbered })
	}
	return q.overlay.isOutnumbered() || says(true) && !says(false)
}

func (q *inquiry) isWitness(o synced) bool {
	return o.err == nil && o.with.ID != q.self.ID && len(o.awaits) == 0
}

func (q *inquiry) outcomeAt(url string) *synced {
	if at := slices.IndexFunc(q.outcomes, func(o synced) bool { return o.asked == url }); at >= 0 {
		return &q.outcomes[at]
	}
	return nil
}

// obstacle follows who waits for whom to join, and returns the failure to reach one of them. Without any they are
// the network: nodes that were told to join each other would otherwise wait for ever.
func (q *inquiry) obstacle(ctx context.Context, patience time.Duration) *synced {
	awaited := slices.Clone(q.standing.awaited())
	for i := 0; i < min(len(awaited), mostSpares); i++ {
		if q.reaches(ctx, []contact{{URL: awaited[i]}}, patience) {
			return nil
		}
		outcome := q.outcomeAt(awaited[i])
		if outcome.err != nil {
			return outcome
		}
		awaited = append(awaited, slices.DeleteFunc(slices.Clone(outcome.awaits), func(url string) bool { return slices.Contains(awaited, url) })...)
	}
	return nil
}

// confirm compares the catalogue with that of every neighbour. It returns nil if there was one and most nodes are within
// reach, or if there are no other nodes. Only if no neighbour answers does it try the lost, with the given patience.
func (n *Node) confirm(ctx context.Context, patience time.Duration) (doubt error) {
	q := &inquiry{Node: n}
	if !q.reachesNeighbours(ctx) && !q.reaches(ctx, append(n.overlay.everyone(), n.standing.seedContacts()...), patience) {
		if failed := q.obstacle(ctx, patience); failed != nil {
			return n.conclude(ctx, errNotJoined, *failed)
		}
	}
	if n.overlay.isOutnumbered() && !n.standing.isInDoubt() { // there may be more within reach than it has met yet
		n.takeCensus(ctx, nil, false)
		q.reachesNeighbours(ctx)
	}
	others := slices.DeleteFunc(slices.Clone(q.outcomes), func(o synced) bool { return o.with.ID == n.self.ID })
	for _, o := range others {
		for id, stamp := range o.stamps {
			if stamp > n.catalogue.Load().stampOf(id) {
				return n.conclude(ctx, errBehind, o)
			}
		}
	}
	if len(others) > 0 && !slices.ContainsFunc(others, func(o synced) bool { return o.err == nil }) {
		return n.conclude(ctx, errCutOff, others[0])
	}
	if q.isOutnumbered() {
		return n.conclude(ctx, errOutnumbered, synced{})
	}
	if file := n.folder.damage(n.catalogue.Load(), len(others) > 0); file != "" {
		return n.conclude(ctx, errForgetful, synced{asked: file, err: errors.New("it cannot be read")})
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
		text := doubt.Error()
		if failed.err != nil {
			text += ": " + failed.asked + ": " + failed.err.Error()
		}
		log.Warn(text, "hint", strings.Join(hint, "; "))
	case doubt == nil && !hadJoined:
		log.Info("Joined the peer network")
	case doubt == nil && wasInDoubt:
		log.Info("In touch with the peer network again")
	}
	return doubt
}
