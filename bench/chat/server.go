package main

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"

	"github.com/coder/websocket"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/subscribe"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
)

var (
	quiet    = slog.New(slog.DiscardHandler)
	defaults = engine.Options{Reasoning: translate.Full}
)

func openStore(ctx context.Context) (*engine.Engine, error) {
	return engine.Open(ctx, engine.Config{Store: true, CacheSize: engine.DefaultCacheSize, Logger: quiet})
}

// broker is what `qtserve serve --store --writable` serves, with its default limits, on a free port of this machine.
// Each has a database server of its own, so that no run inherits the dead rows of another.
type broker struct {
	site     *web.Site
	service  *subscribe.Service
	listener *httptest.Server
	client   *http.Client
	sockets  []*websocket.Conn
}

func startBroker(ctx context.Context, filter live.Filter, paced bool) (*broker, error) {
	b := &broker{site: web.NewSite(quiet), client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 1 << 10}}}
	b.site.SetPolicy(web.DefaultPolicy())
	store := web.Source{ID: web.Default, Open: func(ctx context.Context) (*web.Repository, error) {
		e, err := openStore(ctx)
		return &web.Repository{ID: web.Default, Engine: e, Defaults: defaults, Writable: true}, err
	}}
	if err := b.site.Load(ctx, web.Loader{Sources: func() ([]web.Source, error) { return []web.Source{store}, nil }}); err != nil {
		b.site.Close()
		return nil, err
	}
	b.service = subscribe.New(ctx, b.site, subscribe.Options{Live: live.Options{Filter: filter}})
	var handler http.Handler = server.New(b.site, b.service.Routes()...)
	if paced {
		handler = b.pacing(handler)
	}
	b.listener = httptest.NewServer(handler)
	return b, nil
}

// pacing is SEPA's scheduler: updates wait in a queue, and each is answered when the queries that it has woken are done.
func (b *broker) pacing(next http.Handler) http.Handler {
	turn := make(chan struct{}, 1)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/update" {
			next.ServeHTTP(w, r)
			return
		}
		turn <- struct{}{}
		defer func() { <-turn }()
		next.ServeHTTP(w, r)
		_ = b.service.Settle(r.Context()) // it fails only if the client has gone
	})
}

func (b *broker) stats() live.Stats { return b.service.Stats() }

func (b *broker) close() {
	for _, conn := range b.sockets {
		_ = conn.CloseNow()
	}
	b.service.Close()
	b.listener.Close()
	b.site.Close()
}
