package peers

import (
	"context"
	"os"

	"github.com/qtserve/qtserve/internal/peers/quadfile"
)

// The rounds that tests have to wait for.
const (
	SupersededRounds = supersededRounds
	LongestPause     = longestPause
	AuditRounds      = auditRounds
	MissedRounds     = missedRounds
	MostSpares       = mostSpares
)

// FragmentIDs returns those of the catalogue, by their names.
func (n *Node) FragmentIDs() map[string]string {
	ids := map[string]string{}
	for id, f := range n.catalogue.Load().fragments {
		ids[f.name()] = id
	}
	return ids
}

// Files lists the IDs of the fragments on its disk.
func (n *Node) Files() (ids []string) {
	entries, _ := os.ReadDir(n.folder.path(fragmentsFolder))
	for _, entry := range entries {
		ids = append(ids, entry.Name())
	}
	return ids
}

// Outwait does to its shelf what the rounds do while a publication takes very long.
func (n *Node) Outwait() {
	for range announcedRounds + 1 {
		n.shelf.age(n.catalogue.Load())
	}
}

func (n *Node) PathOf(id string) string { return n.folder.path(fragmentsFolder, id) }

// Known returns the URLs of its neighbours, and how many nodes it knows in all.
func (n *Node) Known() (neighbours []string, all int) {
	for _, c := range n.overlay.neighbours() {
		neighbours = append(neighbours, c.URL)
	}
	return neighbours, len(n.overlay.everyone())
}

// SetNeighbours leaves it no other nodes.
func (n *Node) SetNeighbours(others ...*Node) {
	o := n.overlay
	o.mu.Lock()
	defer o.mu.Unlock()
	o.view, o.spares, o.lost, o.size = nil, nil, nil, len(others)
	for _, other := range others {
		o.view = append(o.view, neighbour{contact: other.self})
	}
}

func (n *Node) RelatednessTo(other *Node) float64 { return n.relatedness(other.advertised()) }

// Flood delivers a request for all fragments, and returns of how many it brings pages.
func (n *Node) Flood(ctx context.Context, id string, ttl int) (pages int, _ error) {
	var keys quadfile.RowWriter
	keys.Add(quadfile.Row{})
	request := &floodRequest{ID: id, TTL: ttl, question: question{Keys: keys.Bytes}}
	for id := range n.catalogue.Load().fragments {
		request.Fragments = append(request.Fragments, id)
	}
	reply, err := n.onFlood(ctx, n.self, request)
	return len(reply.Pages), err
}

// Corrupt makes the node a liar, which has a changed copy of a fragment and takes it for sound.
func (n *Node) Corrupt(id string, change func(string) string) error {
	file, err := n.shelf.read(id)
	if err == nil {
		n.shelf.held[id].file, err = quadfile.Open(change(file.Data()))
	}
	return err
}

// Offer offers a fragment to another node, with a manifest that may be changed, and returns why it is refused.
func (n *Node) Offer(ctx context.Context, to *Node, id string, change func([]byte) []byte) (string, error) {
	f := n.catalogue.Load().fragments[id]
	d := *f.dataset
	d.signed.Manifest = change(d.signed.Manifest)
	reply, err := n.offer(ctx, consignment{to: to.self, dataset: &d}, []*fragment{f}, nil)
	if err != nil {
		return "", err
	}
	return reply.Refused[id], nil
}

// Gossip sends another node a changed manifest of a fragment's dataset.
func (n *Node) Gossip(ctx context.Context, to *Node, id string, change func([]byte) []byte) error {
	s := n.catalogue.Load().fragments[id].dataset.signed
	s.Manifest = change(s.Manifest)
	_, _, err := call[syncReply](ctx, n, to.self, opSync, &syncRequest{Manifests: []signed{s}}, n.config.Timeout)
	return err
}
