package server

import (
	"context"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/update"
)

// update is the update operation of the SPARQL 1.1 Protocol (§2.2).
func (s *Server) update(w *response, r *http.Request, params url.Values) error {
	switch {
	case r.Method != http.MethodPost:
		return refuse(http.StatusBadRequest, "use POST", "%s cannot carry an update", r.Method)
	case params.Has("query"):
		return refuse(http.StatusBadRequest, "send them one by one", "the request has both a query and an update")
	}
	if err := s.mayWrite(r); err != nil {
		return err
	}
	request, timeout, err := s.requestOf(params, "update", "using-graph-uri", "using-named-graph-uri")
	if err != nil {
		return err
	}
	request.Base = addressOf(r)
	ctx := r.Context()
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	if err = s.engine.Update(ctx, request); err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return refuse(http.StatusGatewayTimeout, "raise the parameter timeout, or narrow the update", "the update did not finish in %s", timeout)
	}
	w.status = http.StatusNoContent
	return badWrite(err)
}

// badWrite gives a failed write its status.
func badWrite(err error) error {
	var (
		input   *source.InputError
		refused *refusal
	)
	switch {
	case errors.As(err, &refused) || fault.IsBug(err):
		return err
	case errors.Is(err, update.ErrFixed):
		return &refusal{status: http.StatusConflict, cause: err}
	case errors.As(err, &input):
		return &refusal{status: http.StatusBadRequest, cause: err}
	}
	return err
}

var sameOrigin http.CrossOriginProtection

// mayWrite refuses all writes unless they are allowed, and always those that a browser sends for another site's page.
func (s *Server) mayWrite(r *http.Request) error {
	switch {
	case !s.Writable:
		return refuse(http.StatusForbidden, "start the server with --store --writable", "this endpoint is read-only")
	case sameOrigin.Check(r) != nil || isRebound(r):
		return refuse(http.StatusForbidden, "write from a program, or from a page at this server's own address", "a page of another origin cannot write here")
	}
	return nil
}

// isRebound recognises a page whose site has pointed its own name at the loopback address, which makes the browser
// take this server for the page's origin. A page that came over TLS is one behind a proxy.
func isRebound(r *http.Request) bool {
	origin, err := url.Parse(r.Header.Get("Origin"))
	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	if err != nil || origin.Scheme != "http" || local == nil || !local.IP.IsLoopback() {
		return false
	}
	_, err = netip.ParseAddr(origin.Hostname())
	return err != nil && !strings.HasSuffix("."+origin.Hostname(), ".localhost")
}

// addressOf is the request's URL without its parameters.
func addressOf(r *http.Request) string { return "http://" + r.Host + r.URL.EscapedPath() }
