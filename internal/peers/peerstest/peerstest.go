// Package peerstest runs a network of peers in one process, for tests and benchmarks.
//
// In: a seed, and what is to happen to the nodes. Out: real nodes, whose messages are encoded, signed and handled as
// on the wire, but travel by function calls; and whose rounds come when the caller says, not by a clock.
package peerstest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/peers/wire"
	"github.com/qtserve/qtserve/rdf"
)

// Network is some nodes. Its methods are for one goroutine.
type Network struct {
	// Config is that of the nodes to come, without what tells them apart.
	Config peers.Config
	// Messages counts the requests that have reached a node, and Bytes their bodies and those of the responses.
	Messages, Bytes atomic.Int64
	*rand.Rand

	dir     string
	members []*Member
	mu      sync.RWMutex
	byHost  map[string]*Member // those that are running
	filter  Filter
	active  atomic.Int64
}

// Filter sees each request and its body before it is delivered. An error loses it. The sender of a command is nil.
type Filter func(from, to *Member, r *http.Request, body []byte) error

// Member is a node, which may be down.
type Member struct {
	*peers.Node
	Config  peers.Config
	network *Network
}

// New returns a network without nodes. Their folders go into dir.
func New(dir string, seed uint64) *Network {
	return &Network{
		// A node is gone only if the test says so, however slow the machine.
		Config: peers.Config{Key: wire.NewKey([]byte("a key for tests alone")), Timeout: 10 * time.Minute, Logger: slog.New(slog.DiscardHandler)},
		Rand:   rand.New(rand.NewPCG(seed, 0)), dir: dir, byHost: map[string]*Member{},
	}
}

// NextURL returns the URL that the next node will have. It leads nowhere outside the network.
func (w *Network) NextURL() string { return fmt.Sprintf("http://node%d.invalid", len(w.members)) }

// Add starts a node, which has yet to make a round.
func (w *Network) Add(join ...string) (*Member, error) {
	m := &Member{Config: w.Config, network: w}
	c := &m.Config
	c.Dir, c.URL, c.Join = filepath.Join(w.dir, fmt.Sprint(len(w.members))), w.NextURL(), join
	c.Transport, c.Seed = link{network: w, from: m}, new([32]byte)
	binary.LittleEndian.PutUint64(c.Seed[:], w.Uint64())
	w.members = append(w.members, m)
	return m, m.Start()
}

// Grow adds nodes, each of which joins one that is running.
func (w *Network) Grow(ctx context.Context, count int) error {
	for range count {
		var join []string
		if running := w.Running(); len(running) > 0 {
			join = []string{running[w.IntN(len(running))].Config.URL}
		}
		m, err := w.Add(join...)
		if err == nil {
			err = m.Round(ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Running returns the nodes that are up, in the order in which they were added.
func (w *Network) Running() []*Member {
	w.mu.RLock()
	defer w.mu.RUnlock()
	return slices.DeleteFunc(slices.Clone(w.members), func(m *Member) bool { return w.byHost[m.host()] == nil })
}

// Rounds lets each running node make so many, in random order.
func (w *Network) Rounds(ctx context.Context, count int) error {
	for range count {
		running := w.Running()
		for _, i := range w.Perm(len(running)) {
			if err := running[i].Round(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// SetFilter replaces the filter. Nil lets all through.
func (w *Network) SetFilter(f Filter) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.filter = f
}

// Settle waits for the requests that have outlived their query.
func (w *Network) Settle() {
	for before := int64(-1); w.active.Load() > 0 || before != w.Messages.Load(); time.Sleep(time.Millisecond) {
		before = w.Messages.Load()
	}
}

// Close stops all nodes.
func (w *Network) Close() {
	for _, m := range w.Running() {
		m.Stop()
	}
	w.Settle()
}

func (m *Member) host() string { return m.Config.URL[len("http://"):] }

// Start runs the node from its folder.
func (m *Member) Start() error {
	node, err := peers.Open(m.Config)
	if err == nil {
		m.network.mu.Lock()
		defer m.network.mu.Unlock()
		m.Node, m.network.byHost[m.host()] = node, m
	}
	return err
}

// Stop ends the node without a word to any other.
func (m *Member) Stop() {
	m.network.mu.Lock()
	defer m.network.mu.Unlock()
	delete(m.network.byHost, m.host())
	m.Close()
}

// Remote gives the node commands.
func (m *Member) Remote() peers.Remote {
	return peers.Remote{Client: wire.NewClient(m.Config.Key, m.network.Transport()), URL: m.Config.URL}
}

// Publish publishes quads as the node's dataset of that name.
func (m *Member) Publish(ctx context.Context, name string, quads []rdf.Quad) (*peers.Outcome, error) {
	return m.Remote().Publish(ctx, peers.Order{Name: name}, func(yield func(rdf.Quad, error) bool) {
		for _, q := range quads {
			if !yield(q, nil) {
				return
			}
		}
	})
}

// Engine returns an engine that has nothing but the network. It needs no database.
func (m *Member) Engine(ctx context.Context, strategy peers.Strategy) (*engine.Engine, error) {
	return engine.Open(ctx, engine.Config{Remote: engine.Remote{Network: m.Network(strategy)}, CacheSize: 10, Logger: m.Config.Logger})
}

// Answer is the rows of a query, spelled and sorted, and the names of what the node says they may lack.
type Answer struct{ Rows, Lacks []string }

// Ask answers a SELECT query.
func Ask(ctx context.Context, e *engine.Engine, query string) (a Answer, _ error) {
	q, err := e.Prepare(engine.Request{Text: query})
	if err != nil {
		return a, err
	}
	ctx, report := federation.WithReport(ctx)
	err = q.Rows(ctx, func(row []rdf.Term) error { a.Rows = append(a.Rows, fmt.Sprint(row)); return nil })
	for _, failure := range report.Failures() {
		a.Lacks = append(a.Lacks, failure.Source)
	}
	slices.Sort(a.Rows)
	slices.Sort(a.Lacks)
	return a, err
}

// Transport reaches the nodes from outside.
func (w *Network) Transport() http.RoundTripper { return link{network: w} }

type link struct {
	network *Network
	from    *Member
}

// ErrUnreachable is the error for a node that is down.
var ErrUnreachable = errors.New("the node is unreachable")

func (l link) RoundTrip(r *http.Request) (*http.Response, error) {
	w := l.network
	w.active.Add(1)
	defer w.active.Add(-1)
	defer r.Body.Close()
	body, err := io.ReadAll(r.Body)
	if err = cmp.Or(err, r.Context().Err()); err != nil {
		return nil, err
	}
	w.mu.RLock()
	to, filter := w.byHost[r.URL.Host], w.filter
	if to == nil {
		w.mu.RUnlock()
		return nil, ErrUnreachable
	}
	node := to.Node
	w.mu.RUnlock()
	if filter != nil {
		if err := filter(l.from, to, r, body); err != nil {
			return nil, err
		}
	}
	received, recorder := *r, httptest.NewRecorder()
	received.Body = io.NopCloser(bytes.NewReader(body))
	node.Serve(recorder, &received, openHost{})
	w.Messages.Add(1)
	w.Bytes.Add(int64(len(body) + recorder.Body.Len()))
	return recorder.Result(), nil
}

// openHost is a server without users or data.
type openHost struct{}

func (openHost) MayManage() error { return nil }

func (openHost) Graph(context.Context) iter.Seq2[rdf.Quad, error] {
	return func(func(rdf.Quad, error) bool) {}
}
