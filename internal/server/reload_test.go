package server

import (
	"context"
	"log/slog"
	"net/http/httptest"
	"testing"
	"testing/fstest"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/web"
)

// startFrom serves one repository whose facts are the text at the time of each load.
func startFrom(t *testing.T, facts *string, lazy bool) (*fixture, *web.Site) {
	log, database := slog.New(slog.DiscardHandler), pgtest.NewDatabase(t)
	open := func(ctx context.Context) (*web.Repository, error) {
		e, err := engine.Open(ctx, engine.Config{Files: fstest.MapFS{"a.ttl": {Data: []byte(*facts)}}, Facts: []string{"a.ttl"}, Database: database, Logger: log})
		return &web.Repository{ID: "only", Engine: e}, err
	}
	site := web.NewSite(log)
	t.Cleanup(site.Close)
	check(t, site.Load(t.Context(), web.Loader{Lazy: lazy, Sources: func() ([]web.Source, error) { return []web.Source{{ID: "only", Open: open}}, nil }}))
	served := httptest.NewServer(New(site))
	t.Cleanup(served.Close)
	return &fixture{TB: t, url: served.URL}, site
}

const theObject = "GET /sparql?query=SELECT+?o{?s+?p+?o}"

func TestReloadKeepsWhatIsLeased(t *testing.T) {
	facts := "<urn:s> <urn:p> 'old' ."
	f, site := startFrom(t, &facts, false)
	old, release, err := site.Lease("only")
	check(t, err)
	defer release() // a second time, which must not count

	facts = "<urn:s> <urn:p>"
	if site.Reload(t.Context()) == nil {
		t.Error("bad files load")
	}
	expect(t, f.exchange(theObject, nil), `"old"`)
	f.awaitMetric("qtserve_last_reload_ok 0")
	select {
	case <-old.Retired():
		t.Error("a failed reload has retired the repository")
	default:
	}

	facts = "<urn:s> <urn:p> 'new' ."
	check(t, site.Reload(t.Context()))
	<-old.Retired()
	expect(t, f.exchange(theObject, nil), `"new"`)
	check(t, old.Engine.Ping(t.Context()))
	release()
	for deadline := time.Now().Add(time.Minute); old.Engine.Ping(t.Context()) == nil; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the old engine stays open")
		}
	}
}

func TestLazySiteTriesAgain(t *testing.T) {
	facts := "<urn:s> <urn:p>"
	f, site := startFrom(t, &facts, true)
	check(t, site.Reload(t.Context()))
	expect(t, f.exchange("GET /healthz", nil)+f.exchange("GET /metrics", nil), "ok\n", "go_goroutines")
	expect(t, f.exchange("GET /readyz", nil), "HTTP 503", "a.ttl:1")
	expect(t, f.exchange(theObject, nil), "HTTP 503", "a.ttl:1")
	facts = "<urn:s> <urn:p> 'late' ."
	expect(t, f.exchange(theObject, nil), `"late"`)
}
