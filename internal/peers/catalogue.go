package peers

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers/wire"
)

// catalogue has the newest manifest that a node knows of each dataset. It is immutable. Those of withdrawn datasets
// stay for good, so that a node which has been away cannot bring one back.
type catalogue struct {
	datasets  map[string]*dataset
	fragments map[string]*fragment
	digest    string
	contents  func() *contents
}

// with returns the catalogue that has those of the datasets which are newer.
func (c *catalogue) with(datasets []*dataset) *catalogue {
	next := &catalogue{datasets: map[string]*dataset{}, fragments: map[string]*fragment{}}
	maps.Copy(next.datasets, c.datasets)
	for _, d := range datasets {
		if d.stamp > next.stampOf(d.id) {
			next.datasets[d.id] = d
		}
	}
	var stamps []string
	for _, d := range next.sorted() {
		stamps = append(stamps, d.stamp)
		for _, f := range d.Fragments {
			next.fragments[f.id] = f
		}
	}
	next.digest, next.contents = shortHash(idSize, stamps...), sync.OnceValue(func() *contents { return contentsOf(next) })
	return next
}

// stampOf is empty, and so the oldest, for an unknown dataset.
func (c *catalogue) stampOf(id string) string {
	if d := c.datasets[id]; d != nil {
		return d.stamp
	}
	return ""
}

func (c *catalogue) sorted() []*dataset {
	return slices.SortedFunc(maps.Values(c.datasets), func(a, b *dataset) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.id, b.id)) })
}

// manifests returns those of some datasets; of the first ones, if they are too much for a message.
func (c *catalogue) manifests(ids []string) (batch []signed) {
	size := 0
	for _, id := range ids {
		if d := c.datasets[id]; d != nil && size < pageSize {
			batch, size = append(batch, d.signed), size+len(d.signed.Manifest)
		}
	}
	return batch
}

// adopt adds the datasets that are newer than the catalogue's. None is added before it has been stored.
func (n *Node) adopt(datasets ...*dataset) error {
	n.adopting.Lock()
	defer n.adopting.Unlock()
	old := n.catalogue.Load()
	next := old.with(datasets)
	if next.digest == old.digest {
		return nil
	}
	for _, d := range datasets {
		if next.datasets[d.id] == d {
			if err := n.folder.saveManifest(d); err != nil {
				return err
			}
		}
	}
	n.catalogue.Store(next)
	n.shelf.recognise(next)
	return nil
}

func (n *Node) adoptSigned(manifests []signed) (err error) {
	if len(manifests) == 0 {
		return nil
	}
	datasets := make([]*dataset, len(manifests))
	for i, s := range manifests {
		if datasets[i], err = s.open(); err != nil {
			return err
		}
	}
	return n.adopt(datasets...)
}

type syncRequest struct {
	Digest    string   `json:"digest"`
	Manifests []signed `json:"manifests,omitempty"`
	Want      []string `json:"want,omitempty"`
}

type syncReply struct {
	// Stamps has those of all datasets, if the catalogues still differ.
	Differs   bool              `json:"differs,omitempty"`
	Stamps    map[string]string `json:"stamps,omitempty"`
	Manifests []signed          `json:"manifests,omitempty"`
	// Awaits is empty once the node has joined, and until then has the URLs at which it tries to.
	Awaits []string `json:"awaits,omitempty"`
	// Outnumbered says that it has lately lost half of the nodes that it knew, of which a newcomer has never heard.
	Outnumbered bool `json:"outnumbered,omitempty"`
}

func (n *Node) onSync(_ context.Context, _ contact, request *syncRequest) (*syncReply, error) {
	if err := n.adoptSigned(request.Manifests); err != nil {
		return nil, err
	}
	c := n.catalogue.Load()
	reply := &syncReply{
		Differs: c.digest != request.Digest, Manifests: c.manifests(request.Want),
		Awaits: n.standing.awaited(), Outnumbered: n.overlay.isOutnumbered(),
	}
	if reply.Differs {
		reply.Stamps = map[string]string{}
		for id, d := range c.datasets {
			reply.Stamps[id] = d.stamp
		}
	}
	return reply, nil
}

// synced is the outcome of comparing catalogues with a node.
type synced struct {
	asked       string  // the URL
	with        contact // as it calls itself
	awaits      []string
	outnumbered bool
	err         error
	stamps      map[string]string // with an error, the last that it has shown
}

// syncWith gives each of the nodes the manifests that it lacks, and takes those that this one lacks.
func (n *Node) syncWith(ctx context.Context, nodes []contact, patience time.Duration) []synced {
	outcomes := make([]synced, len(nodes))
	inParallel(nodes, func(i int, c contact) {
		outcomes[i] = n.sync(ctx, c, patience)
		outcomes[i].asked = c.URL
	})
	return outcomes
}

func (n *Node) sync(ctx context.Context, c contact, patience time.Duration) synced {
	const mostSteps = 1000 // each brings a manifest or more
	request := syncRequest{Digest: n.catalogue.Load().digest}
	var stamps map[string]string
	for range mostSteps {
		reply, from, err := call[syncReply](ctx, n, c, opSync, &request, patience)
		if err == nil {
			err = n.adoptSigned(reply.Manifests)
		}
		if err != nil {
			return synced{err: err, stamps: stamps}
		}
		stamps = reply.Stamps
		ours := n.catalogue.Load()
		request = syncRequest{Digest: ours.digest}
		if reply.Differs {
			request.Manifests, request.Want = ours.differences(reply.Stamps)
		}
		if len(request.Manifests)+len(request.Want) == 0 {
			awaits := slices.DeleteFunc(reply.Awaits, func(url string) bool { return !wire.IsBase(url) })
			return synced{with: from, awaits: awaits, outnumbered: reply.Outnumbered}
		}
		patience = n.bulkTimeout()
	}
	return synced{err: errors.New("its catalogue does not settle"), stamps: stamps}
}

// differences returns manifests that are newer than the stamps, and the IDs of those that are older.
func (c *catalogue) differences(stamps map[string]string) (newer []signed, older []string) {
	var ids []string
	for id, d := range c.datasets {
		if d.stamp > stamps[id] {
			ids = append(ids, id)
		}
	}
	for id, stamp := range stamps {
		if stamp > c.stampOf(id) {
			older = append(older, id)
		}
	}
	return c.manifests(ids), older
}
