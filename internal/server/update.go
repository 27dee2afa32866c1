package server

import (
	"net/http"
	"net/url"

	"github.com/qtserve/qtserve/internal/web"
)

// runUpdate is the update operation of the SPARQL 1.1 Protocol (§2.2).
func runUpdate(w *web.Response, r *web.Request, repository *web.Repository, params url.Values) error {
	switch {
	case r.Method != http.MethodPost:
		return web.Refuse(http.StatusBadRequest, "use POST", "%s cannot carry an update", r.Method)
	case params.Has("query"):
		return web.Refuse(http.StatusBadRequest, "send them one by one", "the request has both a query and an update")
	}
	if err := r.MayWrite(repository); err != nil {
		return err
	}
	request, timeout, err := web.RequestOf(params, repository.Defaults, "update", "using-graph-uri", "using-named-graph-uri")
	if err != nil {
		return err
	}
	request.Base = r.Address()
	ctx, err := r.Admit(w, timeout)
	if err != nil {
		return err
	}
	w.Status = http.StatusNoContent
	return web.BadWrite(web.Overdue(ctx, repository.Engine.Update(ctx, request)))
}
