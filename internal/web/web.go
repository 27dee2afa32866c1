// Package web is what the HTTP routes have in common.
//
// In: a request, and the repositories of a server. Out: its parameters, the repository that answers it and
// what its user may do there; and a response that streams, or tells of a fault.
package web

import (
	"context"
	"net/http"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
)

// Route answers the requests for a path. After an error, it has sent nothing or part of a streamed answer.
type Route struct {
	Path string
	// Below adds every path that starts with Path and a slash.
	Below bool
	// Methods are those besides GET and HEAD.
	Methods []string
	// Public routes are reached without credentials, and check their own if they need any.
	Public bool
	Handle func(*Response, *Request) error
}

// Request is a request whose sender has been recognised.
type Request struct {
	*http.Request
	Site *Site
	// User is empty on a server that has no users.
	User string

	atEnd []func()
}

// Repository returns the repository with an ID. It stays open until the handler returns.
func (r *Request) Repository(id string) (*Repository, error) {
	repository, release, err := r.Site.Lease(id)
	if err == nil {
		r.atEnd = append(r.atEnd, release)
	}
	return repository, err
}

// Admit waits for a turn at the database, which lasts until the handler returns. The context ends with the
// time that the work may take: the server's limit, or timeout if that is shorter and not zero.
// Pass the work's error through Overdue.
func (r *Request) Admit(w *Response, timeout time.Duration) (context.Context, error) {
	if timeout == 0 {
		return r.Context(), nil
	}
	w.deadline = time.Now().Add(timeout)
	late := Refuse(http.StatusGatewayTimeout, "raise the parameter timeout, or narrow the query", "the request did not finish in %s", timeout)
	ctx, cancel := context.WithDeadlineCause(r.Context(), w.deadline, late)
	r.atEnd = append(r.atEnd, cancel)
	return ctx, nil
}

// Overdue replaces the error of work whose time ran out by one that says so, with the status 504.
func Overdue(ctx context.Context, err error) error {
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return context.Cause(ctx)
	}
	return err
}

// End gives back what the request holds.
func (r *Request) End() {
	for _, release := range r.atEnd {
		release()
	}
}

// Base is the server's URL as its clients know it, without a slash at the end.
func (r *Request) Base() string { return "http://" + r.Host }

// Address is the request's URL without its parameters.
func (r *Request) Address() string { return r.Base() + r.URL.EscapedPath() }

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
	return Overdue(ctx, query.Write(ctx, w, format))
}
