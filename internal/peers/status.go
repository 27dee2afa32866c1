package peers

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"
)

// Status is a node's view of itself and its network. Its JSON is what users get.
type Status struct {
	Format int    `json:"format"`
	ID     string `json:"id"`
	URL    string `json:"url"`
	// Doubt, unless empty, says why Datasets may not be all.
	Doubt string `json:"doubt,omitempty"`
	// Fragments counts those that it holds, and Used the bytes that count towards its Quota.
	Fragments int   `json:"fragments"`
	Used      int64 `json:"used"`
	Quota     int64 `json:"quota"`
	// Peers are the other nodes that it can reach.
	Peers    []Peer    `json:"peers"`
	Datasets []Dataset `json:"datasets"`
}

// Peer is another node.
type Peer struct {
	ID        string `json:"id"`
	URL       string `json:"url"`
	Neighbour bool   `json:"neighbour"`
}

// Dataset is a version of a dataset, and where its copies are.
type Dataset struct {
	Name      string    `json:"name"`
	Owner     string    `json:"owner"`
	Version   int64     `json:"version"`
	Published time.Time `json:"published"`
	Triples   int64     `json:"triples"`
	Bytes     int64     `json:"bytes"`
	// Replicas is how many copies each fragment should have, and Copies the fewest that one has.
	Replicas  int        `json:"replicas"`
	Copies    int        `json:"copies"`
	Fragments []Fragment `json:"fragments"`
}

// Fragment is a part of a Dataset, with the IDs of the nodes that have it.
type Fragment struct {
	Name    string   `json:"name"`
	Triples int64    `json:"triples"`
	Holders []string `json:"holders"`
}

func summaryOf(d *dataset, c *census) Dataset {
	summary := Dataset{Name: d.Name, Owner: d.owner, Version: d.Version, Published: d.Published, Replicas: d.Replicas}
	for i, f := range d.Fragments {
		part := Fragment{Name: f.name(), Triples: f.quads(), Holders: []string{}}
		for _, holder := range ranked(f, c.holders[f.id]) {
			part.Holders = append(part.Holders, holder.ID)
		}
		if i == 0 || len(part.Holders) < summary.Copies {
			summary.Copies = len(part.Holders)
		}
		summary.Triples, summary.Bytes, summary.Fragments = summary.Triples+part.Triples, summary.Bytes+f.Size, append(summary.Fragments, part)
	}
	return summary
}

func (n *Node) status(ctx context.Context) *Status {
	const format = 1
	s := &Status{Format: format, ID: n.self.ID, URL: n.self.URL, Quota: n.config.Quota, Peers: []Peer{}, Datasets: []Dataset{}}
	if doubt := n.confirm(ctx, n.config.Timeout); doubt != nil {
		s.Doubt = doubt.Error()
	}
	known := n.catalogue.Load()
	s.Fragments, s.Used = len(n.shelf.current(known)), n.shelf.needed(known)
	c := n.takeCensus(ctx, slices.Collect(maps.Keys(known.fragments)), false)
	neighbours := n.overlay.neighbours()
	for _, node := range c.nodes {
		if node != n.self {
			s.Peers = append(s.Peers, Peer{ID: node.ID, URL: node.URL, Neighbour: slices.Contains(neighbours, node)})
		}
	}
	slices.SortFunc(s.Peers, func(a, b Peer) int { return cmp.Compare(a.URL, b.URL) })
	for _, d := range known.sorted() {
		if !d.isWithdrawn() {
			s.Datasets = append(s.Datasets, summaryOf(d, c))
		}
	}
	return s
}
