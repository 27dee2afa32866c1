package web

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

var sameOrigin http.CrossOriginProtection

// MayWrite refuses all writes unless they are allowed, and always those that a browser sends for another site's page.
func (r *Request) MayWrite(repository *Repository) error {
	switch {
	case !repository.Writable:
		return Refuse(http.StatusForbidden, "start the server with --store --writable", "this endpoint is read-only")
	case sameOrigin.Check(r.Request) != nil || isRebound(r.Request):
		return Refuse(http.StatusForbidden, "write from a program, or from a page at this server's own address", "a page of another origin cannot write here")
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
