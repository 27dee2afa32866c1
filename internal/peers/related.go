package peers

import (
	"slices"
	"strconv"
	"sync"

	"github.com/twmb/murmur3"

	"github.com/qtserve/qtserve/internal/membership"
	"github.com/qtserve/qtserve/internal/peers/quadfile"
)

// Two fragments are joinable if they share a subject or an object. Each is sampled by the nodes with the least
// hashes, so a node that two share is likely to be in both samples or in neither. A manifest has a filter of a small
// sample, and the holder of another fragment tests its own, larger one against that.
const (
	filteredNodes = 128
	probedNodes   = 1024
	filterError   = 1.0 / (1 << 17) // for each probe, and so under 1% for a pair of fragments
	// mostCompared is how many fragments of a node its relatedness is estimated from.
	mostCompared = 32
)

// sampleOf returns the least hashes of a file's nodes, in order.
func sampleOf(file *quadfile.File) []uint32 {
	var hashes []uint32
	for node := range file.Nodes() {
		hashes = append(hashes, murmur3.StringSum32(string(node)))
	}
	slices.Sort(hashes)
	return slices.Clone(hashes[:min(len(hashes), probedNodes)])
}

func spell(hash uint32) string { return strconv.FormatUint(uint64(hash), 32) }

func filterOf(sample []uint32) []byte {
	var items []string
	for _, hash := range sample[:min(len(sample), filteredNodes)] {
		items = append(items, spell(hash))
	}
	return membership.NewGolomb(slices.Values(items), filterError).Bytes()
}

// joinability remembers its estimates, by the IDs of a fragment of this node and of any other.
type joinability struct {
	mu    sync.Mutex
	known map[[2]string]bool
}

func (j *joinability) joins(own string, sample []uint32, other *fragment) bool {
	const mostKnown = 1 << 14
	j.mu.Lock()
	defer j.mu.Unlock()
	pair := [2]string{own, other.id}
	joins, ok := j.known[pair]
	if !ok {
		if j.known == nil || len(j.known) == mostKnown {
			j.known = map[[2]string]bool{}
		}
		joins = slices.ContainsFunc(sample, func(hash uint32) bool { return other.filter.MayContain(spell(hash)) })
		j.known[pair] = joins
	}
	return joins
}

// advertised returns the IDs of some fragments that the node holds. IDs are hashes, so the first are a fair sample.
func (n *Node) advertised() []string {
	ids := idsOf(n.shelf.current(n.catalogue.Load()))
	return ids[:min(len(ids), mostCompared)]
}

// relatedness is the share of this node's fragments that are joinable with a different one among those of another.
func (n *Node) relatedness(holds []string) float64 {
	c, own, joinable := n.catalogue.Load(), n.advertised(), 0
	for _, id := range own {
		sample := n.shelf.sample(id)
		if slices.ContainsFunc(holds, func(other string) bool {
			return other != id && c.fragments[other] != nil && n.joinability.joins(id, sample, c.fragments[other])
		}) {
			joinable++
		}
	}
	return float64(joinable) / float64(max(len(own), 1))
}

func idsOf(fragments []*fragment) []string {
	ids := make([]string, len(fragments))
	for i, f := range fragments {
		ids[i] = f.id
	}
	return ids
}
