// Package subscribe puts live queries on HTTP, by the SPARQL 1.1 Secure Event protocol.
//
// In: subscriptions over WebSockets and as streams of events, queries and updates, and requests for OAuth tokens.
// Out: each subscription's first answer and its differences, until it ends with a reason.
// docs/subscriptions.md describes the protocol.
package subscribe

import (
	"cmp"
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/subscribe/broker"
	"github.com/qtserve/qtserve/internal/web"
)

// Options tune a Service. A zero field has its default.
type Options struct {
	Live live.Options
	// ClientSubscriptions and ClientConnections bound what one user, or one address without a user, holds.
	ClientSubscriptions, ClientConnections int
	TokenLifetime                          time.Duration
	// Broker, if set, answers in place of the site's repositories. It takes updates if Writable. The service closes it.
	Broker   *broker.Broker
	Writable bool

	// stallTimeout is how long a client may take over a part of a message, and loginTimeout how long a socket may go without a user.
	stallTimeout, loginTimeout time.Duration
}

// The defaults of Options.
const (
	DefaultClientSubscriptions = 20_000
	DefaultClientConnections   = 2_000
	DefaultTokenLifetime       = time.Hour
)

// heartbeat keeps proxies from closing a quiet connection, and brings a dead peer to light.
const heartbeat = 25 * time.Second

// Service holds the subscriptions of a site.
type Service struct {
	site    *web.Site
	options Options
	tokens  *issuer
	metrics *metrics

	connectionQuota, subscriptionQuota *quota

	life context.Context
	stop context.CancelFunc
	// running counts the connections, and the keepers of the hubs.
	running sync.WaitGroup

	mu   sync.Mutex
	hubs map[string]*live.Hub // by the ID of a repository
}

// New returns a service that ends its subscriptions when ctx ends. Close it before the site.
func New(ctx context.Context, site *web.Site, options Options) *Service {
	options.Live.Logger = site.Log
	options.stallTimeout, options.loginTimeout = cmp.Or(options.stallTimeout, time.Minute), cmp.Or(options.loginTimeout, 10*time.Second)
	s := &Service{
		site: site, options: options, hubs: map[string]*live.Hub{},
		tokens:            newIssuer(site.Policy(), cmp.Or(options.TokenLifetime, DefaultTokenLifetime)),
		connectionQuota:   newQuota("connections", cmp.Or(options.ClientConnections, DefaultClientConnections)),
		subscriptionQuota: newQuota("subscriptions", cmp.Or(options.ClientSubscriptions, DefaultClientSubscriptions)),
	}
	s.life, s.stop = context.WithCancel(ctx)
	s.metrics = newMetrics(site.Metrics, s.Stats)
	site.AcceptTokens(s.tokens.accepts)
	if options.Broker != nil {
		hub := live.New(options.Broker, options.Live)
		s.hubs[web.Default] = hub
		s.running.Go(func() {
			<-s.life.Done()
			hub.Close()
			options.Broker.Close()
		})
	}
	return s
}

// Close ends all subscriptions, tells their clients why, and gives back the repositories.
func (s *Service) Close() {
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	s.running.Wait()
}

// Routes are Public because they check credentials themselves: those may come in a message, and refusals are JSON.
func (s *Service) Routes() (routes []web.Route) {
	add := func(path string, handle func(*web.Response, *web.Request) error) {
		routes = append(routes, web.Route{Path: path, Methods: []string{http.MethodPost}, Public: true,
			Handle: func(w *web.Response, r *web.Request) error {
				w.ErrorAsJSON = func(err error) []byte { return failureOf(err).json() }
				return handle(w, r)
			}})
	}
	for _, prefix := range []string{"", "/secure"} {
		add(prefix+"/subscribe", s.subscribe)
		add(prefix+"/query", s.withParams(s.query))
		add(prefix+"/update", s.withParams(s.update))
	}
	// sepy mixes the two up when its first request is a query, so the body tells which is meant.
	add("/oauth/register", s.tokens.serve)
	add("/oauth/token", s.tokens.serve)
	if s.options.Broker != nil {
		routes = append(routes, s.brokerRoutes()...)
	}
	return routes
}

func (s *Service) subscribe(w *web.Response, r *web.Request) error {
	s.mu.Lock()
	if s.life.Err() != nil {
		s.mu.Unlock()
		return withStatus(live.ErrShutdown)
	}
	s.running.Add(1)
	s.mu.Unlock()
	defer s.running.Done()
	if isHandshake(r) {
		return s.serveSocket(w, r)
	}
	return s.withParams(s.serveEvents)(w, r)
}
