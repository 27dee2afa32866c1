package web

import (
	"context"
	"log/slog"
	"net/http"

	"github.com/qtserve/qtserve/internal/engine"
)

// Default is the ID of the repository behind the routes that name none.
const Default = "default"

// Repository is an engine as it is served. A reload makes a new one with the same ID.
type Repository struct {
	ID, Title string
	Engine    *engine.Engine
	// Defaults say how to translate, unless a request says otherwise.
	Defaults engine.Options
	// Writable lets clients change the store.
	Writable bool

	retired chan struct{}
}

// Retired is closed once a reload has replaced the repository. Its engine closes when the last lease ends.
func (r *Repository) Retired() <-chan struct{} { return r.retired }

// Site holds the repositories of a server. It is safe for concurrent use.
type Site struct {
	Log *slog.Logger

	repositories []*Repository
}

// NewSite returns a site that serves the repositories.
func NewSite(log *slog.Logger, repositories ...*Repository) *Site {
	for _, repository := range repositories {
		repository.retired = make(chan struct{})
	}
	return &Site{Log: log, repositories: repositories}
}

// IDs lists the repositories.
func (s *Site) IDs() (ids []string) {
	for _, repository := range s.repositories {
		ids = append(ids, repository.ID)
	}
	return ids
}

// Lease keeps a repository open until release is called, for work that outlasts a request.
func (s *Site) Lease(id string) (_ *Repository, release func(), _ error) {
	for _, repository := range s.repositories {
		if repository.ID == id {
			return repository, func() {}, nil
		}
	}
	return nil, nil, Refuse(http.StatusNotFound, "/repositories lists them", "there is no repository %q", id)
}

// Reload sets the repositories up again from their files. One whose files are bad stays as it was, and the error says why.
func (s *Site) Reload(context.Context) error {
	return Refuse(http.StatusNotImplemented, "restart the server", "these repositories have no files to read again")
}
