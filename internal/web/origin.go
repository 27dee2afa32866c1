package web

import (
	"cmp"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
)

var sameOrigin http.CrossOriginProtection

// IsFromOtherOrigin reports whether a browser sent the request for a page that is not this server's.
func (r *Request) IsFromOtherOrigin() bool {
	sent := r.Header.Get("Origin")
	if public := r.Site.policy.PublicURL; public != nil && strings.EqualFold(sent, public.Scheme+"://"+public.Host) {
		return false // whatever a proxy has made of Host
	}
	asWrite := *r.Request
	asWrite.Method = http.MethodPost // the check lets any GET pass, and a WebSocket begins with one
	if sameOrigin.Check(&asWrite) != nil {
		return true
	}
	// A site can point its own name at the loopback address, which makes the browser take this server for the
	// page's origin. A page that came over TLS is one behind a proxy.
	origin, err := url.Parse(sent)
	local := r.localAddress()
	return err == nil && origin.Scheme == "http" && local != nil && local.IP.IsLoopback() && !isLoopbackName(origin.Hostname())
}

// MayOpenSocket applies the policy's Origins to the handshake of a WebSocket, which browsers exempt from CORS.
// Where only "*" admits the page, it drops the credentials that the browser may have added.
func (r *Request) MayOpenSocket() error {
	origins, origin := r.Site.policy.Origins, r.Header.Get("Origin")
	switch {
	case !r.IsFromOtherOrigin() || slices.Contains(origins, strings.ToLower(origin)):
	case slices.Contains(origins, "*"):
		r.Header.Del("Authorization")
	default:
		return foreign(origin)
	}
	return nil
}

func foreign(origin string) error {
	return Refuse(http.StatusForbidden, "list it in the server's --cors-allowed-origins", "pages of the origin %q may not use this server", origin)
}

// isLoopbackName accepts what no name server has a say in.
func isLoopbackName(name string) bool {
	if name == "127.0.0.1" || name == "localhost" || strings.HasSuffix(name, ".localhost") {
		return true
	}
	_, err := netip.ParseAddr(name)
	return err == nil
}

var machineName = sync.OnceValue(func() string {
	name, _ := os.Hostname()
	return strings.ToLower(name)
})

// isRebound recognises a read by a page whose site has pointed its own name at the loopback address. Its Host has a
// public name and the server's own port. A proxy on this machine that passes Host on listens at another port.
func (r *Request) isRebound() bool {
	local := r.localAddress()
	if local == nil || !local.IP.IsLoopback() || r.TLS != nil {
		return false
	}
	host := url.URL{Host: r.Host}
	name := strings.ToLower(host.Hostname())
	if !strings.Contains(name, ".") || isLoopbackName(name) || cmp.Or(host.Port(), "80") != strconv.Itoa(local.Port) {
		return false
	}
	if public := r.Site.policy.PublicURL; public != nil && strings.EqualFold(public.Hostname(), name) {
		return false
	}
	name = strings.TrimSuffix(name, ".")
	isPrivate := func(suffix string) bool { return strings.HasSuffix("."+name, suffix) }
	return name != machineName() && !slices.ContainsFunc([]string{".localhost", ".localdomain", ".local", ".internal"}, isPrivate)
}

// ShareAcrossOrigins adds the CORS headers that the policy allows. It reports whether the request was a preflight,
// which needs no credentials and no further answer.
func ShareAcrossOrigins(w *Response, r *Request) (wasPreflight bool, _ error) {
	origins := r.Site.policy.Origins
	if len(origins) == 0 && r.Method != http.MethodOptions {
		return false, nil
	}
	origin := r.Header.Get("Origin")
	wasPreflight = r.Method == http.MethodOptions && origin != "" && r.Header.Get("Access-Control-Request-Method") != ""
	switch {
	case slices.Contains(origins, strings.ToLower(origin)):
		w.Header.Set("Access-Control-Allow-Origin", origin)
		w.Header.Set("Access-Control-Allow-Credentials", "true")
	case slices.Contains(origins, "*"):
		w.Header.Set("Access-Control-Allow-Origin", "*") // with which a browser lends no stored credentials
	case wasPreflight:
		return true, foreign(origin)
	default:
		return false, nil
	}
	if !wasPreflight {
		w.Header.Set("Access-Control-Expose-Headers", "Link, Location, Retry-After, Content-Disposition, "+failedSources+", "+completeness)
		return false, nil
	}
	w.Header.Set("Access-Control-Allow-Methods", "GET, HEAD, POST")
	w.Header.Set("Access-Control-Allow-Headers", cmp.Or(r.Header.Get("Access-Control-Request-Headers"), "Authorization, Content-Type"))
	w.Header.Set("Access-Control-Max-Age", "600")
	w.Status = http.StatusNoContent
	return true, nil
}
