package server

import (
	"net/http"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/web"
)

const sparqlPath = "/sparql"

func queryOrUpdate(w *web.Response, r *web.Request, repository *web.Repository) error {
	params, err := web.ReadParams(w, r)
	switch {
	case err != nil:
		return err
	case params.Has("update"):
		return runUpdate(w, r, repository, params)
	case len(params) == 0 && r.Method != http.MethodPost:
		return describeService(w, r, repository)
	}
	request, timeout, err := web.QueryOf(params, repository.Defaults)
	if err != nil {
		return err
	}
	request.Base = r.Base() + sparqlPath
	return web.Answer(w, r, repository, request, timeout)
}

// admitTranslation reads a query that is not going to run. Translating it takes a turn all the same.
func admitTranslation(w *web.Response, r *web.Request, repository *web.Repository) (engine.Request, error) {
	request, timeout, err := web.ReadQuery(w, r, repository.Defaults)
	if err == nil {
		request.Base = r.Base() + sparqlPath
		_, err = r.Admit(w, timeout)
	}
	return request, err
}

func rewrite(w *web.Response, r *web.Request, repository *web.Repository) error {
	request, err := admitTranslation(w, r, repository)
	if err != nil {
		return err
	}
	query, err := repository.Engine.Prepare(request)
	if err != nil {
		return web.BadQuery(err)
	}
	sql, err := query.SQL()
	if err != nil {
		return err
	}
	w.Set(web.PlainText, sql)
	return nil
}

func explain(w *web.Response, r *web.Request, repository *web.Repository) error {
	request, err := admitTranslation(w, r, repository)
	if err != nil {
		return err
	}
	explanation, err := repository.Engine.Explain(request)
	if err != nil {
		return web.BadQuery(err)
	}
	w.Set(web.PlainText, explanation)
	return nil
}
