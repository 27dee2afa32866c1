package subscribe

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/web"
)

// withParams serves only a sender who may read.
func (s *Service) withParams(handle func(*web.Response, *web.Request, url.Values) error) func(*web.Response, *web.Request) error {
	return func(w *web.Response, r *web.Request) error {
		if err := r.Recognise(); err != nil {
			return s.tokens.explain(err, r.Header.Get("Authorization"))
		}
		params, err := web.ReadParams(w, r)
		if err != nil {
			return err
		}
		return handle(w, r, params)
	}
}

// repositoryOf gives a broker one without an engine.
func (s *Service) repositoryOf(r *web.Request) (*web.Repository, error) {
	if s.options.Broker != nil {
		return &web.Repository{Writable: s.options.Writable}, nil
	}
	return r.Repository(web.Default)
}

func (s *Service) query(w *web.Response, r *web.Request, params url.Values) error {
	if params.Has("update") {
		return web.Refuse(http.StatusBadRequest, "send it to /update", "%s takes no updates", r.URL.Path)
	}
	repository, err := s.repositoryOf(r)
	if err != nil {
		return err
	}
	request, timeout, err := web.QueryOf(params, repository.Defaults)
	if err != nil {
		return err
	}
	if request.Base = baseOf(r); s.options.Broker != nil {
		return s.relay(w, r, request, timeout)
	}
	return web.Answer(w, r, repository, request, timeout)
}

// update succeeds with 200, as sepy takes 204 for a failure.
func (s *Service) update(w *web.Response, r *web.Request, params url.Values) error {
	repository, err := s.repositoryOf(r)
	if err != nil {
		return err
	}
	request, timeout, err := web.UpdateOf(r, repository, params)
	if err != nil {
		return err
	}
	ctx, err := r.Admit(w, timeout)
	if err != nil {
		return err
	}
	if request.Base = baseOf(r); s.options.Broker != nil {
		err = s.options.Broker.Update(ctx, request)
	} else {
		err = repository.Engine.Update(ctx, request)
	}
	if err != nil {
		return web.BadWrite(web.Overdue(ctx, err))
	}
	w.Set("application/json", "{}")
	return nil
}

// relay passes on the answer of a broker's endpoint, with the headers by which Virtuoso tells that it is not whole.
func (s *Service) relay(w *web.Response, r *web.Request, request engine.Request, timeout time.Duration) error {
	ctx, err := r.Admit(w, timeout)
	if err != nil {
		return err
	}
	parsed, err := request.Parse()
	if err != nil {
		return web.BadQuery(err)
	}
	w.Header.Set("Vary", "Accept")
	format, _, err := web.Negotiate(r.Header["Accept"], engine.Formats(parsed.Form))
	if err != nil {
		return err
	}
	response, err := s.options.Broker.Query(ctx, request, parsed, format.MediaTypes[0])
	if err != nil {
		return web.BadWrite(web.Overdue(ctx, err))
	}
	defer response.Body.Close()
	w.SetType(response.MediaType)
	w.Header.Set("Content-Security-Policy", "sandbox; default-src 'none'") // the endpoint chose the type
	for _, name := range [...]string{"X-Sparql-Maxrows", "X-Sql-State", "X-Sql-Message"} {
		if value := response.Header.Get(name); value != "" {
			w.Header.Set(name, value)
		}
	}
	if _, err = io.Copy(w, response.Body); err != nil && ctx.Err() == nil {
		return web.WithStatus(http.StatusBadGateway, err)
	}
	return web.Overdue(ctx, err)
}

// brokerRoutes take the place of the server's own.
func (s *Service) brokerRoutes() []web.Route {
	queryOrUpdate := func(w *web.Response, r *web.Request, params url.Values) error {
		if params.Has("update") {
			return s.update(w, r, params)
		}
		return s.query(w, r, params)
	}
	ready := func(w *web.Response, r *web.Request) error {
		ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
		defer cancel()
		if s.options.Broker.Ping(ctx) != nil {
			return web.Refuse(http.StatusServiceUnavailable, "send a query to learn why", "the broker's endpoint does not answer")
		}
		w.Set(web.PlainText, "ok\n")
		return nil
	}
	return []web.Route{
		{Path: "/sparql", Methods: []string{http.MethodPost}, Handle: s.withParams(queryOrUpdate)},
		{Path: "/readyz", Public: true, Handle: ready},
	}
}
