// Package fragmentstest serves an engine's fragments on loopback, for tests.
package fragmentstest

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fragments/service"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
)

// Server lasts until the end of its test.
type Server struct {
	// URL is that of the fragments.
	URL string
	// Restricted counts those of the Requests that use brTPF.
	Requests, Restricted atomic.Int64
}

// NewServer serves pages of three quads, so that small graphs have several.
func NewServer(t testing.TB, e *engine.Engine) *Server {
	return Serve(t, e, service.New(service.Options{PageSize: 3, MaxAge: time.Hour}))
}

// Serve serves an engine, with all that its ontology entails, through a service.
func Serve(t testing.TB, e *engine.Engine, fragments *service.Service) *Server {
	s := &Server{}
	repository := &web.Repository{ID: web.Default, Engine: e, Defaults: engine.Options{Reasoning: translate.Full}}
	handler := server.New(web.NewSite(slog.New(slog.DiscardHandler), repository), fragments.Routes()...)
	listening := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.Requests.Add(1); r.URL.Query().Has("values") {
			s.Restricted.Add(1)
		}
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(fragments.Close)
	t.Cleanup(listening.Close)
	s.URL = listening.URL + "/fragments"
	return s
}
