// Package web is what the HTTP routes have in common.
//
// In: a request, and the repositories of a server. Out: its parameters, the repository that answers it and
// what its user may do there; and a response that streams, or tells of a fault.
//
// A handler leases a Repository, reads the parameters, asks MayWrite if it writes, waits in Admit, and writes
// to the Response. The lease and the turn end when it returns, even if the client has yet to read the answer.
package web

import (
	"net"
	"net/http"
	"regexp"
	"sync"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/federation"
)

// Route answers the requests for a path. After an error, it has sent nothing or part of a streamed answer.
type Route struct {
	Path string
	// Below adds every path that starts with Path and a slash.
	Below bool
	// Methods are those besides GET and HEAD.
	Methods []string
	// Public routes are reached without credentials, and check their own if they need any; see Request.Recognise.
	Public bool
	Handle func(*Response, *Request) error
}

// Request is a request whose sender has been recognised.
type Request struct {
	*http.Request
	Site *Site
	// User is empty on a server that has no users, and for a reader who need not be one.
	User string
	// Credential stands for what User has shown; see users.User.
	Credential string

	hasWriteRight bool
	admitted      bool
	query         string // for the log
	leased        []*Repository
	atEnd         []func()
}

// Receive begins an exchange. The caller calls End on the request, and then Finish or Break, and Release, on the response.
func (s *Site) Receive(w http.ResponseWriter, r *http.Request) (*Response, *Request) {
	request := &Request{Request: r, Site: s}
	return newResponse(w, request), request
}

// Repository returns the repository with an ID. It stays open until the handler returns.
func (r *Request) Repository(id string) (*Repository, error) {
	repository, err := r.Site.lease(id)
	if err == nil {
		r.leased = append(r.leased, repository)
	}
	return repository, err
}

// End gives back what the request holds.
func (r *Request) End() {
	for _, release := range r.atEnd {
		release()
	}
	if r.admitted {
		r.Site.gate.leave()
	}
	for _, repository := range r.leased {
		repository.tenure.release()
	}
	r.atEnd, r.admitted, r.leased = nil, false, nil
}

// Base is the server's URL as its clients know it, without a slash at the end. Behind a proxy it may have a path.
func (r *Request) Base() string {
	if public := r.Site.policy.PublicURL; public != nil {
		return public.String()
	}
	host := r.Host
	if local := r.localAddress(); host == "" && local != nil { // HTTP/1.0 need not name one
		host = local.String()
	}
	if r.TLS != nil {
		return "https://" + host
	}
	return "http://" + host
}

func (r *Request) localAddress() *net.TCPAddr {
	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return local
}

// Address is the request's URL without its parameters.
func (r *Request) Address() string { return r.Base() + r.URL.EscapedPath() }

// Query is the text of the query that ReadParams found, if any.
func (r *Request) Query() string { return r.query }

var varyAccept = []string{"Accept"}

// Answer runs a query, and streams its answer in the format that the client likes best.
func Answer(w *Response, r *Request, repository *Repository, request engine.Request, timeout time.Duration) error {
	ctx, err := r.Admit(w, timeout)
	if err != nil {
		return err
	}
	query, err := repository.Engine.Prepare(request)
	if err != nil {
		return BadQuery(err)
	}
	w.Header["Vary"] = varyAccept
	format, mediaType, err := Negotiate(r.Header["Accept"], engine.Formats(query.Form()))
	if err != nil {
		return err
	}
	w.SetType(mediaType)
	if !query.MayOmitSources() {
		if control := r.Site.policy.CacheControl; control != "" {
			w.Header["Cache-Control"] = []string{control}
		}
		return Overdue(ctx, query.Write(ctx, w, format))
	}
	ctx, report := federation.WithReport(ctx)
	if err = query.Write(ctx, w, format); err == nil {
		Vouch(w, query, report.Failures())
	}
	tellFailures(w, r, report.Failures())
	return Overdue(ctx, err)
}

var credentialsInURL = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(://[^\s:/]*:)[^\s/]*@`) })

var passwordParameter = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(?i)(passw(?:or)?d=)[^\s"&>]+`) })

// Redact hides the passwords of the URLs in a text, and the values of settings such as password=.
func Redact(text string) string {
	return passwordParameter().ReplaceAllString(credentialsInURL().ReplaceAllString(text, "${1}xxxxx@"), "${1}xxxxx")
}
