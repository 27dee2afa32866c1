package server

import (
	"encoding/base64"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/web"
)

const (
	ask        = "GET /sparql?query=ASK{}"
	insertion  = "POST /sparql?update=INSERT+DATA{<urn:s><urn:p>1}"
	formHeader = "Content-Type: " + web.FormType
)

func basic(credentials string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(credentials))
}

// withUsers has a writer with a password, and a reader with a token.
func withUsers(t *testing.T) (adjust func(*web.Policy), writer, reader string) {
	file := filepath.Join(t.TempDir(), "users")
	check(t, users.SetPassword(file, users.User{Name: "ada", MayWrite: true}, "hunter2é"))
	token, err := users.AddToken(file, users.User{Name: "bob"})
	check(t, err)
	directory, err := users.Open(file)
	check(t, err)
	return func(p *web.Policy) { p.Users = directory }, basic("ada:hunter2é"), "Authorization: bearer " + token
}

func reject(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(got, part) {
			t.Errorf("%q is in:\n%.600s", part, got)
		}
	}
}

func TestRights(t *testing.T) {
	protect, writer, reader := withUsers(t)
	f := startWritable(t, protect)
	for _, route := range append([]web.Route{{Path: "/nowhere"}}, routes...) {
		want := []string{"HTTP 401", "Www-Authenticate: Basic "}
		if route.Path == "/healthz" || route.Path == "/readyz" {
			want = []string{"HTTP 200"}
		}
		expect(t, f.exchange("GET "+route.Path, nil), want...)
	}
	for _, wrong := range []string{basic("ada:hunter"), basic("bob:"), basic("ada"), "Authorization: Basic !", "Authorization: Bearer", "Authorization: Digest x", reader + "x"} {
		expect(t, f.exchange(ask, nil, wrong), "HTTP 401", "not valid")
	}
	expect(t, f.exchange(ask, nil, reader), "HTTP 200")
	expect(t, f.exchange(ask, nil, basic("ada:hunter2\xe9")), "HTTP 200")
	for _, write := range []string{insertion, "PUT /store?default", "DELETE /store?default"} {
		expect(t, f.exchange(write, nil, formHeader, reader), "HTTP 403", "only reading")
	}
	expect(t, f.exchange(insertion, nil, formHeader, writer, "Origin: https://other.example"), "HTTP 403", "another origin")
	expect(t, f.exchange("GET /sparql?query=ASK{<urn:s>?p+?o}", nil, writer), `"boolean":false`)
	expect(t, f.exchange(insertion, nil, formHeader, writer), "HTTP 204")

	f.server.site.AcceptTokens(func(token string) (users.User, bool) { return users.User{Name: "app"}, token == "issued" })
	expect(t, f.exchange(ask, nil, "Authorization: Bearer issued"), "HTTP 200")
	expect(t, f.exchange(ask, nil, "Authorization: Bearer forged"), "HTTP 401", "Www-Authenticate: Bearer ")
	reject(t, f.exchange(ask, nil), "Www-Authenticate: Bearer")

	f = startWritable(t, protect, func(p *web.Policy) { p.PublicRead = true })
	expect(t, f.exchange(ask, nil), "HTTP 200")
	expect(t, f.exchange(insertion, nil, formHeader), "HTTP 401", "Www-Authenticate")
	expect(t, f.exchange(insertion, nil, formHeader, writer), "HTTP 204")
}

func TestCORS(t *testing.T) {
	const page, asking = "Origin: https://app.example", "Access-Control-Request-Method: POST"
	f := start(t, 0)
	reject(t, f.exchange(ask, nil, page)+f.exchange("OPTIONS /sparql", nil, page, asking), "Access-Control")

	protect, writer, _ := withUsers(t)
	f = startWritable(t, protect, func(p *web.Policy) { p.Origins = []string{"https://app.example"} })
	expect(t, f.exchange("OPTIONS /sparql", nil, page, asking, "Access-Control-Request-Headers: authorization"),
		"HTTP 204", "Allow-Origin: https://app.example\r", "Allow-Headers: authorization")
	expect(t, f.exchange(ask, nil, page, writer), "HTTP 200", "Allow-Origin: https://app.example\r", "Vary: Accept\r", "Vary: Origin\r")
	expect(t, f.exchange(ask, nil, page), "HTTP 401", "Allow-Origin: https://app.example\r")
	reject(t, f.exchange(ask, nil, page+".org", writer), "Access-Control")
	expect(t, f.exchange(insertion, nil, formHeader, page, writer), "HTTP 403")

	f = startWritable(t, func(p *web.Policy) { p.Origins = []string{"*"} })
	answer := f.exchange(ask, nil, page)
	expect(t, answer, "Allow-Origin: *\r")
	reject(t, answer, "Allow-Credentials")
	expect(t, f.exchange(insertion, nil, formHeader, page, "Sec-Fetch-Site: cross-site"), "HTTP 403")
}

// The names are only ever headers: each request goes to the test's own server.
func TestNamesOfTheServer(t *testing.T) {
	public, err := url.Parse("http://data.example/wells")
	check(t, err)
	f := startWritable(t, func(p *web.Policy) { p.PublicURL = public })
	port := f.url[strings.LastIndexByte(f.url, ':'):]
	for host, want := range map[string]string{
		"rebound.example" + port: "403", "rebound.example." + port: "403", "localhost.rebound.example" + port: "403",
		"localhost" + port: "200", "[::1]" + port: "200", "backend" + port: "200", "host.docker.internal" + port: "200",
		"proxied.example": "200", "DATA.example" + port: "200",
	} {
		if got := f.exchange(ask, nil, "Host: "+host); !strings.HasPrefix(got, "HTTP "+want) {
			t.Errorf("%s: got %s", host, got)
		}
	}
	expect(t, f.exchange("GET /sparql", nil, "Accept: application/n-triples"), "#endpoint> <http://data.example/wells/sparql>")
	expect(t, f.exchange(insertion, nil, formHeader, "Origin: http://data.example"), "HTTP 204")
	expect(t, f.exchange(insertion, nil, formHeader, "Origin: https://data.example"), "HTTP 403")
}

func TestLogAndMetrics(t *testing.T) {
	protect, writer, reader := withUsers(t)
	f := start(t, 0, protect, func(p *web.Policy) { p.LogRequests, p.CacheControl = true, "max-age=5" })
	expect(t, f.exchange("GET /sparql?key=hunter2&"+param("ASK { <http://ada:hunter2@e/> ?p ?o }"), nil, writer), "Cache-Control: max-age=5")
	reject(t, f.exchange("GET /sparql?"+param("SELECT * { ?x a :broken }"), nil, reader), "Cache-Control")
	f.exchange("GET /chosen-by-the-client", nil, basic("hunter2:ada"))
	f.exchange("GET /store/chosen-by-the-client", nil, reader)
	metrics := f.exchange("GET /metrics", nil, reader)
	expect(t, metrics, `qtserve_http_requests_total{route="/sparql",status="200"} 1`, `{route="/sparql",status="500"} 1`, `{route="none",status="401"} 1`,
		`{route="/store",status="404"} 1`, `qtserve_http_request_duration_seconds_count{route="/sparql"} 2`, "qtserve_queries_running 0",
		`qtserve_database_connections{repository="default",state="busy"} 0`, "go_goroutines ")
	reject(t, metrics, "chosen-by")
	expect(t, f.log.String(), `"msg":"request","method":"GET","path":"/sparql","status":"200"`, `"user":"ada"`, "ASK { <http://ada:xxxxx@e/>", "division by zero")
	reject(t, f.log.String(), "hunter2", "qts_")
}
