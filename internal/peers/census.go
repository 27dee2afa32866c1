package peers

import (
	"context"
	"slices"
	"sync"
)

type surveyRequest struct {
	Fragments []string `json:"fragments"`
	// Mine says that the sender has them all. Others lists further holders of those that have too many.
	Mine   bool                 `json:"mine,omitempty"`
	Others map[string][]contact `json:"others,omitempty"`
	// Census asks for the nodes that the receiver knows, too.
	Census bool `json:"census,omitempty"`
}

type surveyReply struct {
	Held  []int     `json:"held,omitempty"` // places in Fragments
	Room  int64     `json:"room"`
	Nodes []contact `json:"nodes,omitempty"`
}

func (n *Node) onSurvey(_ context.Context, from contact, request *surveyRequest) (*surveyReply, error) {
	reply := &surveyReply{Room: n.config.Quota - n.shelf.needed(n.catalogue.Load())}
	for i, id := range request.Fragments {
		if !n.shelf.has(id) {
			continue
		}
		if reply.Held = append(reply.Held, i); request.Mine {
			n.noteHolders(id, true, from)
			n.noteHolders(id, false, request.Others[id]...)
		}
	}
	if request.Census {
		reply.Nodes = n.overlay.living()
	}
	return reply, nil
}

// heldOf returns the IDs that a reply says it has.
func (r *surveyRequest) heldOf(reply *surveyReply) map[string]bool {
	held := map[string]bool{}
	for _, at := range reply.Held {
		if at >= 0 && at < len(r.Fragments) {
			held[r.Fragments[at]] = true
		}
	}
	return held
}

// census is what all the nodes that can be reached have said, this one among them.
type census struct {
	nodes   []contact
	room    map[string]int64     // by a node's ID
	holders map[string][]contact // by a fragment's ID
}

// takeCensus asks its neighbours for some fragments, then their neighbours, and so on: one message for each node.
// It is how a node sees beyond its view, where it must: to place copies, and to find one beyond a query's horizon.
func (n *Node) takeCensus(ctx context.Context, fragments []string, mine bool) *census {
	request := &surveyRequest{Fragments: fragments, Mine: mine, Census: true}
	c := &census{room: map[string]int64{}, holders: map[string][]contact{}}
	asked := map[contact]bool{}
	var next []contact
	count := func(node contact, reply *surveyReply) {
		if _, counted := c.room[node.ID]; counted {
			return
		}
		c.nodes, c.room[node.ID] = append(c.nodes, node), reply.Room
		for id := range request.heldOf(reply) {
			c.holders[id] = append(c.holders[id], node)
		}
		for _, other := range reply.Nodes {
			if _, counted := c.room[other.ID]; !counted && !asked[other] && other.isValid() {
				asked[other], next = true, append(next, other)
			}
		}
	}
	own, _ := n.onSurvey(ctx, n.self, request) // it never fails
	for count(n.self, own); len(next) > 0 && ctx.Err() == nil; {
		wave, replies := next, make([]*surveyReply, len(next))
		inParallel(wave, func(i int, node contact) {
			replies[i], _, _ = call[surveyReply](ctx, n, node, opSurvey, request, n.config.Timeout)
		})
		next = nil
		for i, reply := range replies {
			if reply != nil {
				count(wave[i], reply)
			}
		}
	}
	return c
}

// whereabouts remembers until the next round where a census has found fragments, or that it has not.
type whereabouts struct {
	searching sync.Mutex // lets the requests of a query share one census
	mu        sync.Mutex
	holders   map[string][]contact
}

func (w *whereabouts) forget() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.holders = nil
}

// locate returns the holders of the fragments. It asks again for one that was known only at the node that has failed.
func (n *Node) locate(ctx context.Context, ids []string, failed contact) map[string][]contact {
	w := &n.whereabouts
	w.searching.Lock()
	defer w.searching.Unlock()
	found := map[string][]contact{}
	var unknown []string
	w.mu.Lock()
	for _, id := range ids {
		holders, known := w.holders[id]
		if found[id] = holders; !known || slices.Contains(holders, failed) {
			unknown = append(unknown, id)
		}
	}
	w.mu.Unlock()
	if len(unknown) == 0 {
		return found
	}
	c := n.takeCensus(ctx, unknown, false)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.holders == nil {
		w.holders = map[string][]contact{}
	}
	for _, id := range unknown {
		if found[id] = c.holders[id]; ctx.Err() == nil {
			w.holders[id] = found[id]
		}
	}
	return found
}
