package web

import (
	"context"
	"encoding/base64"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
	"golang.org/x/text/encoding/charmap"

	"github.com/qtserve/qtserve/internal/users"
)

// AcceptTokens makes the site accept bearer tokens besides those of its users, such as ones that the server issues.
func (s *Site) AcceptTokens(check func(token string) (users.User, bool)) { s.issued.Store(&check) }

const credentialsHint = "send a name and a password by Basic authentication, or the header Authorization: Bearer TOKEN"

// Identify returns who has the value of an Authorization header, wherever it was sent. Its errors have their status.
// On a site without users, and for an empty value where anyone may read, it returns a user without a name.
func (s *Site) Identify(ctx context.Context, authorization string) (users.User, error) {
	directory := s.policy.Users
	switch {
	case directory == nil:
		return users.User{MayWrite: true}, nil
	case authorization == "" && s.policy.PublicRead:
		return users.User{}, nil
	case authorization == "":
		return users.User{}, Refuse(http.StatusUnauthorized, credentialsHint, "this server needs credentials")
	}
	scheme, value, _ := strings.Cut(authorization, " ")
	switch value = strings.TrimSpace(value); {
	case strings.EqualFold(scheme, "Bearer"):
		user, ok := directory.ByToken(value)
		if check := s.issued.Load(); !ok && check != nil {
			user, ok = (*check)(value)
		}
		if ok {
			return user, nil
		}
	case strings.EqualFold(scheme, "Basic"):
		decoded, err := base64.StdEncoding.DecodeString(value)
		if !utf8.Valid(decoded) { // as Java and Python clients send it
			decoded, _ = charmap.ISO8859_1.NewDecoder().Bytes(decoded)
		}
		name, password, ok := strings.Cut(string(decoded), ":")
		if err != nil || !ok {
			break
		}
		switch user, err := directory.ByPassword(ctx, name, password); {
		case errors.Is(err, users.ErrBusy):
			return user, errors.Mark(Refuse(http.StatusServiceUnavailable, "try again in a moment, or use a token", "%v", err), ErrOverloaded)
		case !errors.Is(err, users.ErrUnknown):
			return user, err
		}
	}
	return users.User{}, Refuse(http.StatusUnauthorized, credentialsHint, "%v", users.ErrUnknown)
}

// Recognise sets User, or refuses a sender who may not read. The server calls it for all routes but the Public ones.
func (r *Request) Recognise() error {
	user, err := r.Identify(r.Header.Get("Authorization"))
	if err == nil {
		r.User, r.Credential, r.hasWriteRight = user.Name, user.Credential, user.MayWrite
	}
	return err
}

// Identify is Recognise for credentials from anywhere, such as a message of a WebSocket. It does not change the request.
func (r *Request) Identify(authorization string) (users.User, error) {
	user, err := r.Site.Identify(r.Context(), authorization)
	if err == nil && user.Name == "" && r.isRebound() {
		return users.User{}, Refuse(http.StatusForbidden, "use localhost, or start the server with that name in --public-url",
			"this server is not known by the name %q", r.Host)
	}
	return user, err
}

// MayWrite refuses all writes unless the repository takes them, and MayManage agrees.
func (r *Request) MayWrite(repository *Repository) error {
	switch {
	case repository.JobsOnly:
		return Refuse(http.StatusForbidden, "start the server without --store=false", "this endpoint has no store to write to")
	case !repository.Writable:
		return Refuse(http.StatusForbidden, "start the server with --writable", "this endpoint is read-only")
	}
	return r.MayManage()
}

// MayRunJobs is MayWrite for starting and ending jobs.
func (r *Request) MayRunJobs(repository *Repository) error {
	if repository.JobsOnly {
		return r.MayManage()
	}
	return r.MayWrite(repository)
}

// MayManage refuses a change to the server by a user without the right to write, and always one that a browser
// sends for another site's page.
func (r *Request) MayManage() error {
	switch {
	case r.IsFromOtherOrigin():
		return Refuse(http.StatusForbidden, "write from a program, or from a page at this server's own address", "a page of another origin cannot write here")
	case r.Site.policy.Users == nil || r.hasWriteRight:
		return nil
	case r.User == "":
		return Refuse(http.StatusUnauthorized, credentialsHint, "writing needs credentials")
	}
	return Refuse(http.StatusForbidden, "ask for a password or a token with the right to write", "these credentials of %s allow only reading", r.User)
}
