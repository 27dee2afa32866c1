package peers

import (
	"context"
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers/quadfile"
)

const (
	// floodedBytes bounds the rows that come back through the overlay, where every replica may send them.
	// The rest is read from one holder.
	floodedBytes = 64 << 10
	// lingering is how long a node that has all its pages waits for further neighbours, before it replies without them.
	lingering = 100 * time.Millisecond
)

// question asks for the quads that match any of its keys, in the default graph or in the named ones.
type question struct {
	Named bool   `json:"named,omitempty"`
	Keys  []byte `json:"keys"` // rows, in which a zero term matches any
}

func (q *question) keys() ([]quadfile.Row, error) { return quadfile.ReadRows(q.Keys, 1) }

// cursor is a place in a fragment's answer to a question. It holds for every copy.
type cursor struct {
	Key      int `json:"key"`
	Position int `json:"position"`
}

// page is a part of that answer. A row has the number of its key, and the terms that the key leaves open.
type page struct {
	Fragment string  `json:"fragment"`
	Holder   contact `json:"holder"`
	Rows     []byte  `json:"rows,omitempty"`
	Next     *cursor `json:"next,omitempty"` // nil on the last
}

// pageOf ends the page once it has so many bytes.
func (n *Node) pageOf(id string, keys []quadfile.Row, named bool, at cursor, size int) (*page, error) {
	file, err := n.shelf.read(id)
	if err != nil {
		return nil, err
	}
	var rows quadfile.RowWriter
	for at.Key = max(at.Key, 0); at.Key < len(keys); at = (cursor{Key: at.Key + 1}) {
		key := keys[at.Key].Quad
		for position, quad := range file.Match(key, named, at.Position) {
			if len(rows.Bytes) >= size {
				return &page{Fragment: id, Holder: n.self, Rows: rows.Bytes, Next: &cursor{Key: at.Key, Position: position}}, nil
			}
			for i := range key {
				if key[i] != "" {
					quad[i] = ""
				}
			}
			rows.Add(quadfile.Row{Number: at.Key, Quad: quad})
		}
	}
	return &page{Fragment: id, Holder: n.self, Rows: rows.Bytes}, nil
}

type floodRequest struct {
	ID string `json:"id"`
	// TTL is how many hops it may still make.
	TTL int `json:"ttl"`
	// Skip has the IDs of nodes that get it with as much TTL in another way.
	Skip []string `json:"skip,omitempty"`
	// Fragments are those that no node on its way had. Each is of one version, so no other can answer.
	Fragments []string `json:"fragments"`
	question
}

// floodReply has the first page of some of the fragments, and never two of one.
type floodReply struct {
	Pages []*page `json:"pages,omitempty"`
	size  int
}

func (r *floodReply) add(p *page) {
	if r.size+len(p.Rows) > 2*floodedBytes {
		p.Rows, p.Next = nil, &cursor{}
	}
	r.Pages, r.size = append(r.Pages, p), r.size+len(p.Rows)
}

// floods remembers the most TTL with which each recent request has come.
type floods struct {
	mu            sync.Mutex
	recent, older map[string]int
}

// note reports whether a request is new, and whether it can go further than any copy before it.
func (f *floods) note(id string, ttl int) (isNew, goesFurther bool) {
	const kept = 1 << 14
	f.mu.Lock()
	defer f.mu.Unlock()
	before, seen := f.recent[id]
	if !seen {
		before, seen = f.older[id]
	}
	if seen && ttl <= before {
		return false, false
	}
	if f.recent == nil || len(f.recent) == kept {
		f.recent, f.older = map[string]int{}, f.recent
	}
	f.recent[id] = ttl
	return !seen, true
}

// onFlood answers from this node's fragments, and passes the request on for the others.
func (n *Node) onFlood(ctx context.Context, _ contact, request *floodRequest) (*floodReply, error) {
	reply, onward := &floodReply{}, *request
	request.TTL = min(request.TTL, MaxTTL)
	isNew, goesFurther := n.floods.note(request.ID, request.TTL)
	if !goesFurther {
		return reply, nil
	}
	keys := sync.OnceValues(request.keys)
	onward.TTL, onward.Fragments = request.TTL-1, nil
	for _, id := range request.Fragments {
		if !n.shelf.has(id) {
			onward.Fragments = append(onward.Fragments, id)
			continue
		} else if !isNew {
			continue
		}
		keys, err := keys()
		if err != nil {
			return nil, err
		}
		if p, err := n.pageOf(id, keys, request.Named, cursor{}, floodedBytes-reply.size); err == nil {
			reply.add(p)
		} else {
			onward.Fragments = append(onward.Fragments, id)
		}
	}
	if onward.TTL >= 0 && len(onward.Fragments) > 0 {
		n.forward(ctx, &onward, reply)
	}
	return reply, nil
}

func (n *Node) forward(ctx context.Context, request *floodRequest, reply *floodReply) {
	next := slices.DeleteFunc(n.overlay.neighbours(), func(c contact) bool { return slices.Contains(request.Skip, c.ID) })
	request.Skip = slices.Clone(request.Skip)
	for _, c := range next {
		request.Skip = append(request.Skip, c.ID)
	}
	replies := make(chan []*page, len(next))
	for _, c := range next {
		go func() {
			// It outlives ctx, as to cancel a request would cost the connection. Each hop waits longer than the next.
			var pages []*page
			if r, _, err := call[floodReply](n.life, n, c, opFlood, request, time.Duration(request.TTL+1)*n.config.Timeout); err == nil {
				pages = r.Pages
			}
			replies <- pages
		}()
	}
	wanted := map[string]bool{}
	for _, id := range request.Fragments {
		wanted[id] = true
	}
	var enough <-chan time.Time
	for range next {
		select {
		case pages := <-replies:
			for _, p := range pages {
				if p != nil && wanted[p.Fragment] && p.Holder.isValid() {
					delete(wanted, p.Fragment)
					reply.add(p)
				}
			}
			if len(wanted) == 0 && enough == nil {
				enough = time.After(lingering)
			}
		case <-enough:
			return
		case <-ctx.Done():
			return
		}
	}
}

type readRequest struct {
	Fragment string `json:"fragment"`
	From     cursor `json:"from"`
	question
}

func (n *Node) onRead(_ context.Context, _ contact, request *readRequest) (*page, error) {
	keys, err := request.keys()
	if err != nil {
		return nil, err
	}
	return n.pageOf(request.Fragment, keys, request.Named, request.From, pageSize)
}

// search is the reading of some fragments for one question.
type search struct {
	*Node
	question
	keys  []quadfile.Quad
	yield func(key int, q quadfile.Quad) bool
}

// errStopped ends a search whose reader has had enough.
var errStopped = errors.New("stopped")

// search yields each quad of the fragments that matches a key, once for each such key. It returns those of which it
// has not read all. Its error is that of ctx, or errStopped.
func (n *Node) search(ctx context.Context, fragments []*fragment, keys []quadfile.Quad, named bool, yield func(int, quadfile.Quad) bool) (missed []*fragment, _ error) {
	var packed quadfile.RowWriter
	for _, key := range keys {
		packed.Add(quadfile.Row{Quad: key})
	}
	s := &search{Node: n, question: question{Named: named, Keys: packed.Bytes}, keys: keys, yield: yield}
	flooded, err := n.onFlood(ctx, n.self, &floodRequest{ID: rand.Text(), TTL: n.config.TTL, Skip: []string{n.self.ID}, Fragments: idsOf(fragments), question: s.question})
	if err != nil {
		return nil, err
	}
	first := map[string]*page{}
	for _, p := range flooded.Pages {
		first[p.Fragment] = p
	}
	var beyond []*fragment // the horizon, if they are anywhere
	for _, f := range fragments {
		if first[f.id] == nil {
			beyond = append(beyond, f)
		} else if whole, err := s.readFrom(ctx, first[f.id]); err != nil {
			return nil, err
		} else if !whole {
			missed = append(missed, f)
		}
	}
	if len(beyond) == 0 {
		return missed, ctx.Err()
	}
	holders := n.locate(ctx, idsOf(beyond), contact{})
	for _, f := range beyond {
		whole := false
		if len(holders[f.id]) > 0 {
			if whole, err = s.readFrom(ctx, &page{Fragment: f.id, Holder: holders[f.id][0], Next: &cursor{}}); err != nil {
				return nil, err
			}
		}
		if !whole {
			missed = append(missed, f)
		}
	}
	return missed, ctx.Err()
}

// readFrom yields the rows of a page and of all that follow. If their holder fails, another goes on where it has ended.
func (s *search) readFrom(ctx context.Context, p *page) (whole bool, _ error) {
	request, holder := &readRequest{Fragment: p.Fragment, question: s.question}, p.Holder
	var failed []contact
	for ctx.Err() == nil {
		if rows, ok := s.rowsOf(p); ok {
			for _, row := range rows {
				if !s.yield(row.Number, row.Quad) {
					return false, errStopped
				}
			}
			if p.Next == nil {
				return true, nil
			}
			request.From = *p.Next
		} else {
			failed = append(failed, holder)
			others := s.locate(ctx, []string{request.Fragment}, holder)[request.Fragment]
			at := slices.IndexFunc(others, func(c contact) bool { return !slices.Contains(failed, c) })
			if at < 0 {
				break
			}
			holder = others[at]
		}
		if holder == s.self {
			p, _ = s.onRead(ctx, s.self, request)
		} else {
			p, _, _ = call[page](ctx, s.Node, holder, opRead, request, s.bulkTimeout())
		}
		if p != nil && p.Next != nil && len(p.Rows) == 0 {
			p = nil // it makes no progress
		}
	}
	return false, ctx.Err()
}

// rowsOf completes the rows of a page from their keys. It reports false for a page that is nil or malformed.
func (s *search) rowsOf(p *page) (_ []quadfile.Row, ok bool) {
	if p == nil {
		return nil, false
	}
	rows, err := quadfile.ReadRows(p.Rows, len(s.keys))
	for i := range rows {
		for at, term := range s.keys[rows[i].Number] {
			if term != "" {
				rows[i].Quad[at] = term
			} else if t, ok := rows[i].Quad[at].Unpack(); !ok || t.IsZero() != (at == quadfile.Graph && !s.Named) {
				return nil, false
			}
		}
	}
	return rows, err == nil
}
