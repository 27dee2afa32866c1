package server

import (
	"context"
	"net/http"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/web"
)

const pingTimeout = 5 * time.Second

func health(w *web.Response, _ *web.Request) error {
	w.Set(web.PlainText, "ok\n")
	return nil
}

// ready checks every repository's database. It tells the cause only to those who may read.
func ready(w *web.Response, r *web.Request) error {
	var faults []error
	for _, id := range r.Site.IDs() {
		faults = append(faults, ping(r, id))
	}
	switch err := errors.Join(faults...); {
	case err == nil:
		return health(w, r)
	case r.Recognise() != nil:
		return web.Refuse(http.StatusServiceUnavailable, "ask with credentials to learn why", "the server is not ready")
	default:
		return web.WithStatus(http.StatusServiceUnavailable, err)
	}
}

func ping(r *web.Request, id string) error {
	repository, err := r.Repository(id)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(r.Context(), pingTimeout)
	defer cancel()
	if err = repository.Engine.Ping(ctx); err != nil && ctx.Err() != nil {
		return web.Refuse(http.StatusServiceUnavailable, "check its load and the network", "the database of %s did not answer in %s", id, pingTimeout)
	}
	return err
}
