package rdf4j

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/internal/web"
)

func (x *exchange) queryOutside() (err error) {
	if x.params, err = web.ReadParams(x.w, x.r); err != nil {
		return err
	}
	if x.params.Has("update") {
		return web.Refuse(http.StatusBadRequest, "POST it to "+x.address(x.repository.ID)+"/statements", "%s takes no updates", x.r.URL.Path)
	}
	if control := x.r.Site.Policy().CacheControl; control != "" {
		x.w.Header.Set("Cache-Control", control)
	}
	return x.query()
}

func (x *exchange) query() error {
	if !x.params.Has("query") {
		return web.Refuse(http.StatusBadRequest, "give query=… in the URL or a form, or POST the text as "+web.QueryType, "the request has no query")
	}
	p := reading{exchange: x}
	call, timeout := p.call("query", "default-graph-uri", "named-graph-uri")
	if p.err != nil {
		return p.err
	}
	return x.answer(call, timeout, nil)
}

func (x *exchange) update() error {
	if err := x.mayWrite(); err != nil {
		return err
	}
	p := reading{exchange: x}
	call, timeout := p.call("update", "using-graph-uri", "using-named-graph-uri")
	call.Base, call.RemoveFrom = cmp.Or(call.Base, x.address(x.repository.ID)), p.graphs("remove-graph-uri")
	if into := p.graphs("insert-graph-uri"); p.one("insert-graph-uri") != "" {
		call.InsertInto = into[0]
	}
	if p.err != nil {
		return p.err
	}
	parsed, err := call.ParseUpdate()
	if err != nil {
		return typed(malformedQuery, err)
	}
	return x.change(call, timeout, func(ctx context.Context, s *update.Session) error { return s.Run(ctx, parsed) })
}

func (x *exchange) mayWrite() error { return x.r.MayWrite(x.repository) }

// write runs a write that has been allowed.
func (x *exchange) write(timeout time.Duration, do func(context.Context, engine.Connection) error) error {
	if x.tx == nil {
		x.w.Status = http.StatusNoContent
	}
	return web.BadWrite(x.work(timeout, do))
}

func (x *exchange) change(call engine.Call, timeout time.Duration, do func(context.Context, *update.Session) error) error {
	return x.write(timeout, func(ctx context.Context, connection engine.Connection) error {
		if x.tx != nil {
			x.tx.wrote = true
		}
		return connection.Change(ctx, call, func(s *update.Session) error { return do(ctx, s) })
	})
}
