package peers

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers/quadfile"
)

// offerRequest asks a node to fetch fragments from the sender, and to keep them. The manifest does not go into the
// catalogue by this: a new version is announced only once it has its copies.
type offerRequest struct {
	Manifest signed `json:"manifest"`
	// Holders has, by the ID of each fragment on offer, the nodes that have it or are being asked to.
	Holders map[string][]contact `json:"holders"`
}

type offerReply struct {
	Refused map[string]string `json:"refused,omitempty"` // why, by a fragment's ID
}

type fetchRequest struct {
	Fragment string `json:"fragment"`
	Offset   int    `json:"offset"`
}

type fetchReply struct {
	Data []byte `json:"data"`
}

func (n *Node) onOffer(ctx context.Context, from contact, request *offerRequest) (*offerReply, error) {
	d, err := request.Manifest.open()
	if err != nil {
		return nil, err
	}
	if known := n.catalogue.Load().datasets[d.id]; known != nil && known.Version > d.Version {
		return nil, errors.Newf("version %d of %s is out of date", d.Version, d.Name)
	}
	reply := &offerReply{Refused: map[string]string{}}
	for _, f := range d.Fragments {
		holders, offered := request.Holders[f.id]
		if !offered {
			continue
		}
		err := n.shelf.store(f, n.catalogue.Load(), func() (*quadfile.File, error) { return n.fetch(ctx, from, f) })
		if errors.Is(err, errAltered) {
			n.config.Logger.Warn("refused " + f.name() + " from " + from.URL + ": " + err.Error())
		}
		if err != nil {
			reply.Refused[f.id] = err.Error()
		} else {
			n.noteHolders(f.id, false, holders...)
		}
	}
	n.shelf.settle()
	return reply, nil
}

func (n *Node) fetch(ctx context.Context, from contact, f *fragment) (*quadfile.File, error) {
	var data strings.Builder
	for data.Grow(int(f.Size)); int64(data.Len()) < f.Size; {
		reply, _, err := call[fetchReply](ctx, n, from, opFetch, &fetchRequest{Fragment: f.id, Offset: data.Len()}, n.bulkTimeout())
		if err != nil {
			return nil, errors.Wrapf(err, "it cannot be fetched from %s", from.URL)
		} else if len(reply.Data) == 0 {
			break
		}
		data.Write(reply.Data)
	}
	return f.check(data.String())
}

func (n *Node) onFetch(_ context.Context, _ contact, request *fetchRequest) (*fetchReply, error) {
	file, err := n.shelf.read(request.Fragment)
	if err != nil {
		return nil, err
	}
	rest := file.Data()[min(max(request.Offset, 0), len(file.Data())):]
	return &fetchReply{Data: []byte(rest[:min(len(rest), pageSize)])}, nil
}

// consignment is the fragments of one dataset that are offered to one node.
type consignment struct {
	to      contact
	dataset *dataset
}

// place offers fragments that this node has to others, in the order of their rank, until each has its copies or
// all have been asked. It adds the new holders to the census, and returns a line for each node that has refused.
func (n *Node) place(ctx context.Context, c *census, fragments []*fragment) (refusals []string) {
	var mu sync.Mutex
	refused, candidates := map[contact]string{}, map[*fragment][]contact{}
	for _, f := range fragments {
		candidates[f] = slices.DeleteFunc(ranked(f, c.nodes), func(node contact) bool { return slices.Contains(c.holders[f.id], node) })
	}
	for ctx.Err() == nil {
		offers, planned := map[consignment][]*fragment{}, map[string][]contact{}
		for _, f := range fragments {
			planned[f.id] = slices.Clone(c.holders[f.id])
			for ; len(planned[f.id]) < f.dataset.Replicas && len(candidates[f]) > 0; candidates[f] = candidates[f][1:] {
				node := candidates[f][0]
				if c.room[node.ID] < f.Size {
					if _, hasReason := refused[node]; !hasReason {
						refused[node] = errOverQuota.Error()
					}
					continue
				}
				to := consignment{to: node, dataset: f.dataset}
				offers[to], planned[f.id], c.room[node.ID] = append(offers[to], f), append(planned[f.id], node), c.room[node.ID]-f.Size
			}
		}
		if len(offers) == 0 {
			break
		}
		inParallel(slices.Collect(maps.Keys(offers)), func(_ int, to consignment) {
			reply, err := n.offer(ctx, to, offers[to], planned)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				refused[to.to], c.room[to.to.ID] = err.Error(), 0
				return
			}
			for _, f := range offers[to] {
				if cause, isRefused := reply.Refused[f.id]; isRefused {
					refused[to.to] = cause
				} else {
					c.holders[f.id] = append(c.holders[f.id], to.to)
				}
			}
		})
	}
	for _, f := range fragments {
		n.noteHolders(f.id, true, c.holders[f.id]...)
	}
	for node, cause := range refused {
		refusals = append(refusals, node.URL+" takes no copy: "+cause)
	}
	slices.Sort(refusals)
	return refusals
}

func (n *Node) offer(ctx context.Context, to consignment, fragments []*fragment, holders map[string][]contact) (*offerReply, error) {
	request, pages := &offerRequest{Manifest: to.dataset.signed, Holders: map[string][]contact{}}, int64(1)
	for _, f := range fragments {
		request.Holders[f.id], pages = holders[f.id], pages+1+f.Size/pageSize
	}
	reply, _, err := call[offerReply](ctx, n, to.to, opOffer, request, n.bulkTimeout()+time.Duration(pages)*n.config.Timeout)
	return reply, err
}
