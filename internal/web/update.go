package web

import (
	"net/http"
	"net/url"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
)

// UpdateOf reads the update operation of the SPARQL 1.1 Protocol (§2.2), unless its sender may not write.
func UpdateOf(r *Request, repository *Repository, params url.Values) (request engine.Request, timeout time.Duration, err error) {
	switch {
	case !params.Has("update"):
		err = Refuse(http.StatusBadRequest, "POST update=… in a form, or the text as "+UpdateType, "the request has no update")
	case r.Method != http.MethodPost:
		err = Refuse(http.StatusBadRequest, "use POST", "%s cannot carry an update", r.Method)
	case params.Has("query"):
		err = Refuse(http.StatusBadRequest, "send them one by one", "the request has both a query and an update")
	default:
		err = r.MayWrite(repository)
	}
	if err != nil {
		return request, 0, err
	}
	return RequestOf(params, repository.Defaults, "update", "using-graph-uri", "using-named-graph-uri")
}
