package conformance

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/internal/w3c/sparqlcase"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

// TestService gives each endpoint of a case a server of ours on loopback, as some must themselves run a SERVICE.
func TestService(t *testing.T) {
	t.Parallel()
	const (
		qt      = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"
		failing = "http://invalid.endpoint.org/sparql"
	)
	s, database := newSuite(t, nil), pgtest.NewDatabase(t)
	cases := sparqlcase.List(t, testenv.Shared(t, "suites", "sparql", "sparql11", "service", "manifest.ttl"))
	expectCount(t, len(cases), 7)
	for _, c := range cases {
		s.run(c.Name, func(t *testing.T) string {
			var there, back, hosts []string
			listen := func(endpoint string) *httptest.Server {
				listening := httptest.NewUnstartedServer(http.NotFoundHandler())
				t.Cleanup(listening.Close)
				host := listening.Listener.Addr().String()
				url := "http://" + host + "/sparql"
				there, back, hosts = append(there, endpoint, url), append(back, url, endpoint), append(hosts, host)
				return listening
			}
			listen(failing).Start()
			services := c.Action.All(qt + "serviceData")
			var servers []*httptest.Server
			for _, service := range services {
				servers = append(servers, listen(service.Get(qt+"endpoint").Value()))
			}
			toLoopback, fromLoopback := strings.NewReplacer(there...), strings.NewReplacer(back...)
			holding := func(quads []rdf.Quad) *engine.Engine {
				config := configFor(database, map[string][]byte{"facts.nq": []byte(toLoopback.Replace(string(asNQuads(t, quads))))})
				config.Facts, config.Remote.Client.AllowHosts = []string{"facts.nq"}, hosts
				return openEngine(t, config)
			}
			for i, service := range services {
				data := service.Get(qt + "data")
				repository := &web.Repository{ID: web.Default, Engine: holding(w3c.ReadQuads(t, data.Path(), c.Base(data)))}
				servers[i].Config.Handler = server.New(web.NewSite(slog.New(slog.DiscardHandler), repository))
				servers[i].Start()
			}
			quads, _ := c.Dataset(t)
			request := requestOf(t, c, engine.Options{})
			request.Text = toLoopback.Replace(request.Text)
			q, err := holding(quads).Prepare(request)
			noError(t, err)
			got := answerOf(t, q)
			for _, row := range got.Rows {
				for i, term := range row {
					if term.Kind() == rdf.IRI {
						row[i] = rdf.NewIRI(fromLoopback.Replace(term.Value()))
					}
				}
			}
			return c.Diff(t, got)
		})
	}
}
