package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"iter"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/peers/wire"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

// peerServing holds the flags of a node.
type peerServing struct {
	isPeer         bool
	networkKeyFile string
	peerConfig     peers.Config
	peerStrategy   peers.Strategy
	peerInterval   time.Duration
}

func (s *peerServing) define(f *pflag.FlagSet) {
	c := &s.peerConfig
	f.BoolVar(&s.isPeer, "peer", false, "be a node of a network that keeps copies of published data, and answer for all of it")
	f.StringArrayVar(&c.Join, "join", nil, "`URL` of a node of the network to join; repeatable")
	f.StringVar(&s.networkKeyFile, "network-key-file", "", "`FILE` with the secret that all nodes of the network share")
	f.Var(atLeastOne(&c.Replicas, peers.DefaultReplicas, peers.MaxReplicas), "replicas", "keep what this node publishes at `N` nodes, itself among them")
	f.StringVar(&c.Dir, "peer-dir", "", "`FOLDER` for the node's identity and fragments; by default in that of --db embedded:DIR, or in the user's state folder")
	c.Quota = peers.DefaultQuota
	f.Var(&sizeLimit{value: &c.Quota, min: 1}, "peer-quota", "`SIZE` of the fragments that this node may hold")
	f.Var(newChoice(&s.peerStrategy, peers.Strategies, "bulk"), "peer-strategy", "`NAME` of what a join floods: bulk, single or full")
	f.Var(atLeastOne(&c.TTL, peers.DefaultTTL, peers.MaxTTL), "peer-ttl", "let a query travel `N` hops")
	f.Var(atLeastOne(&c.Neighbours, peers.DefaultNeighbours, 64), "peer-neighbours", "pass a query on to `N` nodes")
	f.Var(timeOut(&s.peerInterval, peers.DefaultInterval), "peer-interval", "`TIME` between two rounds of gossip, shuffling and repair")
	f.Var(timeOut(&c.Timeout, peers.DefaultTimeout), "peer-timeout", "`TIME` after which a node that does not answer counts as gone")
	mark(f, pathMark, "network-key-file", "peer-dir")
}

// peering is the node of a server. It is nil without --peer, and its methods then do nothing.
type peering struct {
	// The engines get the peering as their Network before the node can be opened, which takes the server's address.
	federation.Network
	setup *setup
	seeds []string // of --join
	node  *peers.Node
}

// newPeering checks the flags, and makes the network a source of the default repository.
func (s *setup) newPeering() (_ *peering, err error) {
	if !s.isPeer {
		for _, name := range []string{"join", "network-key-file", "replicas"} {
			if s.origins[name] == fromCommandLine {
				return nil, usagef("add --peer", "--%s is for a node of a peer network", name)
			}
		}
		return nil, nil
	}
	var seeds []string
	for _, text := range s.peerConfig.Join {
		u, err := nodeURL("--join", text)
		if err != nil {
			return nil, err
		}
		u.User = nil // between nodes, the network key takes the place of credentials
		seeds = append(seeds, u.String())
	}
	if s.peerConfig.Key, err = s.networkKey(); err != nil {
		return nil, err
	} else if s.peerConfig.Key.Weak {
		logger.Warn("the network key is short enough to be guessed", "hint", "make one with: openssl rand -hex 32")
	}
	p := &peering{setup: s, seeds: seeds}
	s.config.Remote.Network = p
	return p, nil
}

func (s *setup) networkKey() (wire.Key, error) {
	if s.networkKeyFile == "" {
		return wire.Key{}, usagef("add --network-key-file FILE; make the file once with openssl rand -hex 32, and copy it to all nodes", "the network key is missing")
	}
	return wire.ReadKey(s.networkKeyFile)
}

// nodeURL also takes HOST:PORT, and the URL of the node's endpoint.
func nodeURL(flag, text string) (*url.URL, error) {
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	if u, err := url.Parse(text); err == nil {
		user := u.User
		u.User = nil
		if site, ok := parseSite(strings.TrimSuffix(strings.TrimRight(u.String(), "/"), "/sparql")); ok {
			site.User = user
			return site, nil
		}
	}
	return nil, usagef("write it as http://HOST:PORT", "%s: %q is not the URL of a node", flag, remote.Redact(text))
}

// keepIn gives the network to the settings of each reload.
func (p *peering) keepIn(again func() (*setup, error)) func() (*setup, error) {
	if p == nil {
		return again
	}
	return func() (*setup, error) {
		s, err := again()
		if s != nil {
			s.config.Remote.Network = p
		}
		return s, err
	}
}

// open takes up the node's state. The location is where the server listens.
func (p *peering) open(location string) (err error) {
	if p == nil {
		return nil
	}
	s := p.setup
	config := s.peerConfig
	config.URL, config.Join, config.Logger = s.advertised(location), p.seeds, logger
	if isLoopback(config.URL) && slices.ContainsFunc(p.seeds, func(seed string) bool { return !isLoopback(seed) }) {
		logger.Warn("nodes on other machines cannot reach this one at "+config.URL, "hint", "give an address that they can reach in --listen or --public-url")
	}
	first, isShared, err := s.peerFolder()
	if err != nil {
		return err
	}
	// Several nodes can have one command line if it picks a free port. Each takes the first folder that is free.
	config.Dir = first
	for slot := 2; ; slot++ {
		if p.node, err = peers.Open(config); !isShared || !errors.Is(err, peers.ErrFolderInUse) {
			break
		}
		config.Dir = fmt.Sprintf("%s-%d", first, slot)
	}
	if err != nil {
		return err
	}
	p.Network = p.node.Network(s.peerStrategy)
	logger.Info(fmt.Sprintf("Peer %s, known to the others as %s, keeps its state in %s", p.node.ID(), config.URL, config.Dir))
	return nil
}

func isLoopback(address string) bool {
	u, err := url.Parse(address)
	return err == nil && (u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback())
}

func (p *peering) close() {
	if p != nil && p.node != nil {
		p.node.Close()
	}
}

// advertised returns the URL at which other nodes reach this one.
func (s *setup) advertised(location string) string {
	if s.policy.PublicURL != nil {
		return s.policy.PublicURL.String()
	}
	scheme, address, _ := strings.Cut(location, "://")
	_, port, _ := net.SplitHostPort(address)
	host, _, _ := net.SplitHostPort(s.address()) // as written, which a certificate may name
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host, _ = os.Hostname()
		host = cmp.Or(host, "localhost")
		logger.Warn("the other nodes will look for this one under the name "+host, "hint", "if they do not know that name, add --public-url")
	}
	return scheme + "://" + net.JoinHostPort(host, port)
}

// peerFolder returns a folder that the same command line finds again. It is shared if several nodes can have that line.
func (s *setup) peerFolder() (folder string, isShared bool, _ error) {
	if s.peerConfig.Dir != "" {
		return s.peerConfig.Dir, false, nil
	}
	if dir, _ := engine.EmbeddedDir(s.config.Database); dir != "" {
		return filepath.Join(dir, "qtserve-peer"), false, nil
	}
	root, err := stateFolder()
	if err != nil {
		return "", false, errors.WithHint(errors.Wrap(err, "there is no place for the peer's state"), "name one with --peer-dir")
	}
	_, port, _ := net.SplitHostPort(s.address())
	keyFile, _ := filepath.Abs(s.networkKeyFile) // which stands for the network, also after a change of its key
	traits := []string{keyFile, s.address(), remote.Redact(web.Redact(s.config.Database))}
	if isShared = port == "0"; isShared {
		traits = append(traits, s.peerConfig.Join...)
	}
	name := fmt.Sprintf("port-%s-%.6x", port, sha256.Sum256([]byte(strings.Join(traits, "\n"))))
	return filepath.Join(root, "qtserve", "peers", name), isShared, nil
}

// stateFolder is where programs keep what is neither a setting nor a cache.
func stateFolder() (string, error) {
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return dir, nil
	}
	if runtime.GOOS == "windows" || runtime.GOOS == "darwin" {
		return os.UserConfigDir()
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state"), err
}

func (p *peering) routes(ctx context.Context, _ *web.Site) (_ []web.Route, stop func(), _ error) {
	if p == nil {
		return nil, func() {}, nil
	}
	var rounds sync.WaitGroup
	ctx, cancel := context.WithCancel(ctx)
	rounds.Go(func() { p.node.Run(ctx, p.setup.peerInterval) })
	// The network key takes the place of users.
	route := web.Route{Path: wire.Root, Below: true, Methods: []string{http.MethodPost}, Public: true, Handle: func(w *web.Response, r *web.Request) error {
		p.node.Serve(w.TakeOver(), r.Request, peerHost{request: r})
		return nil
	}}
	return []web.Route{route}, func() { cancel(); rounds.Wait() }, nil
}

// peerHost implements peers.Host.
type peerHost struct{ request *web.Request }

// MayManage keeps the other members of the network from publishing a graph that they may not read.
func (h peerHost) MayManage() error {
	if h.request.Site.Policy().Users == nil {
		return nil
	}
	err := h.request.Recognise()
	if err == nil {
		err = h.request.MayManage()
	}
	if err == nil {
		return nil
	}
	return errors.WithHint(errors.New(err.Error()), "put a user who may write into the URL of --node, with NAME:PASSWORD@ or :TOKEN@ before its host")
}

func (h peerHost) Graph(ctx context.Context) iter.Seq2[rdf.Quad, error] {
	return func(yield func(rdf.Quad, error) bool) {
		stopped := errors.New("stopped")
		repository, err := h.request.Repository(web.Default)
		if err == nil {
			err = repository.Engine.ReadFragments(ctx, repository.Defaults, []engine.Fragment{{}}, func(q rdf.Quad) error {
				if !yield(q, nil) {
					return stopped
				}
				return nil
			})
		}
		if err != nil && !errors.Is(err, stopped) {
			yield(rdf.Quad{}, err)
		}
	}
}
