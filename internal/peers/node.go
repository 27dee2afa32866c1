// Package peers keeps published RDF available by copying it between servers, after PIQNIC (Aebeloe, Montoya and
// Hose, ESWC 2019).
//
// In: datasets to publish, and the messages of other nodes. Out: all that anyone has published, as one source for
// package federation, which knows what it has failed to reach.
//
// A dataset is cut into fragments, and described by a manifest that its owner signs. Every node has all manifests,
// the catalogue, and a few of the fragments. Whatever a node does unasked, it does in a Round.
package peers

import (
	"cmp"
	"context"
	"crypto/ed25519"
	crand "crypto/rand"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/peers/wire"
)

// Defaults for the zero fields of Config, and the usual time between two rounds.
const (
	DefaultReplicas   = 3
	DefaultNeighbours = 5
	DefaultTTL        = 5
	DefaultQuota      = 1 << 30
	DefaultTimeout    = 5 * time.Second
	DefaultInterval   = 2 * time.Second
)

// Bounds on what a node accepts, from its user and from others.
const (
	MaxReplicas = 1000
	MaxTTL      = 16
)

// Config says what a node is.
type Config struct {
	// Dir keeps its identity, the catalogue and its fragments.
	Dir string
	// URL is where other nodes reach its server, and Join where it finds its first ones.
	URL  string
	Join []string
	Key  wire.Key
	// Replicas is the number of copies of what this node publishes, its own among them.
	Replicas   int
	Neighbours int
	// TTL is how many hops a query travels.
	TTL int
	// Quota bounds the bytes of its fragments.
	Quota int64
	// Timeout is how long another node may take over a small message.
	Timeout time.Duration
	// Fragmenter is ByPredicate if nil.
	Fragmenter Fragmenter
	// Transport, unless nil, stands in for the network.
	Transport http.RoundTripper
	// Seed, unless nil, decides its identity and its random choices.
	Seed *[32]byte
	// Logger must not be nil.
	Logger *slog.Logger
}

// Node is a member of a network. It is safe for concurrent use.
type Node struct {
	config  Config
	self    contact
	private ed25519.PrivateKey
	folder  *folder
	client  *wire.Client
	server  *wire.Server

	overlay     *overlay
	standing    standing
	joinability joinability
	shelf       *shelf
	keeping     keeping
	floods      floods
	whereabouts whereabouts

	catalogue  atomic.Pointer[catalogue]
	adopting   sync.Mutex // held to replace the catalogue
	publishing sync.Mutex

	life context.Context // ends at Close
	end  context.CancelFunc
}

// Open takes up the state in the folder, or makes a new node there. It contacts nobody.
func Open(config Config) (_ *Node, err error) {
	config.Replicas, config.Neighbours = cmp.Or(config.Replicas, DefaultReplicas), cmp.Or(config.Neighbours, DefaultNeighbours)
	config.TTL, config.Quota, config.Timeout = cmp.Or(config.TTL, DefaultTTL), cmp.Or(config.Quota, DefaultQuota), cmp.Or(config.Timeout, DefaultTimeout)
	if config.Fragmenter == nil {
		config.Fragmenter = ByPredicate
	}
	if config.Seed == nil {
		config.Seed = new([32]byte)
		_, _ = crand.Read(config.Seed[:]) // it never fails
	}
	n := &Node{config: config, client: wire.NewClient(config.Key, config.Transport)}
	n.server = wire.NewServer(config.Key, n.handle)
	n.life, n.end = context.WithCancel(context.Background())
	if n.folder, err = openFolder(config.Dir); err == nil {
		if err = n.restore(rand.NewChaCha8(*config.Seed)); err != nil {
			n.Close()
		}
	}
	if err != nil {
		return nil, errors.Wrapf(err, "cannot keep the peer's state in %s", config.Dir)
	}
	return n, nil
}

func (n *Node) restore(random *rand.ChaCha8) (err error) {
	if n.private, err = n.folder.identity(random); err != nil {
		return err
	}
	n.self = contact{ID: nodeID(n.private.Public().(ed25519.PublicKey)), URL: n.config.URL}
	n.overlay = &overlay{self: n.self, size: n.config.Neighbours, random: rand.New(random)}
	remembered := n.folder.contacts()
	n.overlay.recall(remembered)
	n.standing.seeds, n.standing.joined = n.config.Join, len(n.config.Join) == 0 || len(remembered) > 0
	if n.shelf, err = openShelf(n.folder, n.config.Quota, n.config.Logger); err != nil {
		return err
	}
	datasets, err := n.folder.manifests(n.config.Logger)
	if err != nil {
		return err
	}
	n.catalogue.Store(new(catalogue).with(datasets))
	n.shelf.recognise(n.catalogue.Load())
	return nil
}

// ID names the node for as long as it has its folder.
func (n *Node) ID() string { return n.self.ID }

// Close ends the node's requests, and frees its folder. No round must be running.
func (n *Node) Close() {
	n.end()
	n.client.Close()
	n.folder.close()
}

// Run makes a round at once, and then one after each interval, until ctx ends.
func (n *Node) Run(ctx context.Context, interval time.Duration) {
	for ctx.Err() == nil {
		if err := n.Round(ctx); err != nil {
			n.config.Logger.Error(err.Error(), "stack", fault.Stack(err))
		}
		select {
		case <-time.After(interval):
		case <-ctx.Done():
		}
	}
}

// Round joins the network if need be, compares catalogues, shuffles neighbours, and repairs. Calls must not overlap.
// Other nodes may fail as they like: an error is a fault of this one.
func (n *Node) Round(ctx context.Context) (err error) {
	defer fault.Recover(&err)
	_ = n.confirm(ctx, n.config.Timeout) // it logs its doubt
	n.syncWith(ctx, n.overlay.pickIdle(n.standing.seedContacts()), n.config.Timeout)
	n.shuffle(ctx)
	n.repair(ctx)
	n.shelf.age(n.catalogue.Load())
	n.overlay.age()
	n.whereabouts.forget()
	return n.rememberContacts()
}

// rememberContacts stores none before the node has joined, as having some is what says so after a restart.
func (n *Node) rememberContacts() error {
	if !n.standing.hasJoined() {
		return nil
	}
	return errors.Wrap(n.folder.saveContacts(n.overlay.acquaintances()), "cannot store the list of peers")
}

// inParallel calls work with each item, a few at a time, and waits for all.
func inParallel[T any](items []T, work func(int, T)) {
	const atOnce = 32
	var (
		workers sync.WaitGroup
		next    atomic.Int64
	)
	for range min(len(items), atOnce) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < len(items); i = int(next.Add(1)) - 1 {
				work(i, items[i])
			}
		})
	}
	workers.Wait()
}
