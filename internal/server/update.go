package server

import (
	"net/http"
	"net/url"

	"github.com/qtserve/qtserve/internal/web"
)

func runUpdate(w *web.Response, r *web.Request, repository *web.Repository, params url.Values) error {
	request, timeout, err := web.UpdateOf(r, repository, params)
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
