package server

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/web"
)

func TestAnswerNamesTheSourcesThatItLacks(t *testing.T) {
	failing := httptest.NewServer(http.NotFoundHandler())
	defer failing.Close()
	log, database := slog.New(slog.DiscardHandler), pgtest.NewDatabase(t)
	pgtest.Exec(t, database, schema)
	e, err := engine.Open(t.Context(), engine.Config{
		Files: files(), Mappings: []string{"m.obda"}, Database: database, Logger: log,
		Remote: engine.Remote{Client: remote.Options{AllowHosts: []string{strings.TrimPrefix(failing.URL, "http://")}}},
	})
	check(t, err)
	defer e.Close()
	site := httptest.NewServer(New(web.NewSite(log, &web.Repository{ID: web.Default, Engine: e})))
	defer site.Close()
	f, source := &fixture{TB: t, url: site.URL}, failing.URL+"/sparql"

	for _, class := range []string{"item", "many"} {
		for silent, partial := range map[string]string{"SILENT": "false", "": "true"} {
			query := param("SELECT * { { ?x a :" + class + " } UNION { SERVICE " + silent + " <" + source + "> { ?x ?p ?o } } }")
			response, err := f.send(t.Context(), "GET /sparql?partial="+partial+"&"+query, nil)
			check(t, err)
			body, err := io.ReadAll(response.Body)
			check(t, err)
			expect(t, string(body), "http://e/"+class+"1")
			if got := response.Header.Get("Qtserve-Failed-Sources") + response.Trailer.Get("Qtserve-Failed-Sources"); got != source {
				t.Errorf("%s, partial=%s: the failed sources are %q", class, partial, got)
			}
		}
	}
	answer := f.exchange("GET /sparql?"+param("SELECT * { SERVICE <"+source+"> { ?x ?p ?o } }"), nil)
	expect(t, answer, "HTTP 502", source)
	// This server's own port is not among the allowed hosts.
	expect(t, f.exchange("GET /sparql?"+param("SELECT * { SERVICE <"+site.URL+"/sparql> { ?x ?p ?o } }"), nil), "HTTP 403", "--allow-host")
}
