package remote_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func get(ctx context.Context, c *remote.Client, address string) (text string, err error) {
	err = c.Fetch(ctx, address, "*/*", func(r *remote.Response) error {
		body, err := io.ReadAll(r.Body)
		text = string(body)
		return err
	})
	return text, err
}

func echoAuthorization(w http.ResponseWriter, r *http.Request) {
	if to := r.URL.Query().Get("to"); to != "" {
		http.Redirect(w, r, to, http.StatusFound)
		return
	}
	fmt.Fprint(w, r.Header.Get("Authorization"))
}

// Check sends nothing.
func TestAllowedHosts(t *testing.T) {
	c := newClient(t, remote.Options{AllowHosts: []string{"Plain.example", "port.example:8890", "[2001:db8::1]:81"}}, "https://source.example/sparql")
	for address, want := range map[string]bool{
		"http://plain.example/a": true, "https://PLAIN.example:443/": true, "http://port.example:8890/": true,
		"http://[2001:db8::1]:81/": true, "https://source.example/other": true,

		"http://plain.example:8080/": false, "http://port.example/": false, "http://source.example/sparql": false,
		"http://sub.plain.example/": false, "http://plain.example@other.example/": false, "ftp://plain.example/": false,
		"file:///data.ttl": false, "plain.example": false, "": false,
	} {
		if err := c.Check(t.Context(), address); want != (err == nil) || !want && !errors.Is(err, remote.ErrHostNotAllowed) {
			t.Errorf("%q gave %v", address, err)
		}
	}
	anyHost := remote.WithAnyHost(t.Context())
	if c.Check(anyHost, "http://other.example/") != nil || c.Check(anyHost, "file:///data.ttl") == nil {
		t.Error("any host should mean any http or https URL")
	}
	for _, entry := range []string{"", "http://a.example", "a.example/x", "*.example", "a.example:x", "a.example:99999"} {
		if _, err := remote.NewClient(remote.Options{AllowHosts: []string{entry}}); err == nil {
			t.Errorf("%q was taken for a host", entry)
		}
	}
}

func TestRedirectsStayOnAllowedHosts(t *testing.T) {
	var reached atomic.Int32
	outside := serve(t, func(http.ResponseWriter, *http.Request) { reached.Add(1) })
	inside := serve(t, echoAuthorization)
	c := newClient(t, remote.Options{}, inside)
	for _, address := range []string{outside, inside + "?to=" + outside} {
		_, getErr := get(t.Context(), c, address)
		_, selectErr := collect(t.Context(), c.Endpoint(address), subquery(t, pagedQueries[0]))
		if !errors.Is(getErr, remote.ErrHostNotAllowed) || !errors.Is(selectErr, remote.ErrHostNotAllowed) || reached.Load() > 0 {
			t.Errorf("%s gave %v and %v, and reached the other host %d times", address, getErr, selectErr, reached.Load())
		}
	}
	if _, err := get(remote.WithAnyHost(t.Context()), c, inside+"?to="+outside); err != nil || reached.Load() != 1 {
		t.Errorf("with any host: %v", err)
	}
	loop := serve(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/", http.StatusFound) })
	if _, err := get(t.Context(), newClient(t, remote.Options{}, loop), loop); err == nil {
		t.Error("a loop of redirects gave no error")
	}
}

func TestARedirectKeepsTheQueryAndItsGraph(t *testing.T) {
	mock := remotetest.NewEndpoint(t, turtle(t, `:a :name "default" . :g { :b :name "named" }`))
	old := serve(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, mock.URL, http.StatusMovedPermanently)
	})
	e := newClient(t, remote.Options{}, old, mock.URL).Endpoint(old + "?default-graph-uri=" + ex + "g")
	checkAnswer(t, e, turtle(t, `:b :name "named" .`), subquery(t, pagedQueries[0]))
}

func TestCredentialsGoOnlyToTheirSource(t *testing.T) {
	a, b := serve(t, echoAuthorization), serve(t, echoAuthorization)
	credentials := file(t, "c.yaml", a+"/bearer:\r\n  token: t0ken\r"+a+"/number: {username: u, password: 007}\n")
	c := newClient(t, remote.Options{CredentialsFile: credentials}, b)
	if name, err := c.AddSource(strings.Replace(a, "//", "//u:p@", 1) + "/basic"); err != nil || name != a+"/basic" {
		t.Fatal(name, err)
	}
	for path, want := range map[string]string{
		"/basic": "Basic dTpw", "/basic/page?x=1": "Basic dTpw", "/bearer": "Bearer t0ken", "/number": "Basic dTowMDc=",
		"/basically": "", "/basic/../other": "", "/basic?update=x": "", "/basic?to=" + b + "/basic": "", "/basic?to=/other": "",
	} {
		if got, err := get(t.Context(), c, a+path); got != want || err != nil {
			t.Errorf("%s was sent %q, want %q; error %v", path, got, want, err)
		}
	}
}

func TestTokenServer(t *testing.T) {
	var issued, valid atomic.Int32
	tokens := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.PostFormValue("grant_type") != "client_credentials" || r.PostFormValue("client_id") != "u" || r.PostFormValue("client_secret") != "p&=" {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		fmt.Fprintf(w, `{"access_token": "token%d", "expires_in": 3600}`, issued.Add(1))
	})
	source := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != fmt.Sprint("Bearer token", valid.Load()) {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	c := newClient(t, remote.Options{}, source)
	if err := c.SetCredentials(source, remote.Credentials{Username: "u", Password: "p&=", TokenServer: tokens}); err != nil {
		t.Fatal(err)
	}
	for _, token := range []int32{1, 1, 2, 2} { // the first is revoked on the way
		valid.Store(token)
		if _, err := get(t.Context(), c, source); err != nil || issued.Load() != token {
			t.Errorf("%d tokens issued, want %d; error %v", issued.Load(), token, err)
		}
	}
	valid.Store(0)
	if _, err := get(t.Context(), c, source); err == nil || issued.Load() != 3 {
		t.Errorf("a source that takes no token gave %v, after %d", err, issued.Load())
	}
}

func TestErrorsHoldNoSecret(t *testing.T) {
	echo := serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		http.Error(w, r.Header.Get("Authorization")+" \x1b[2J "+password, http.StatusBadRequest)
	})
	var faults []error
	for _, address := range []string{
		strings.Replace(echo, "//", "//u:hunter2@", 1) + "?api_key=hunter2", "ftp://u:hunter2@a.example", "http://u:a/hunter2@a.example", "u:hunter2@a.example",
	} {
		_, err := collect(t.Context(), newClient(t, remote.Options{}, echo).Endpoint(address), subquery(t, pagedQueries[0]))
		faults = append(faults, err)
	}
	for _, text := range []string{"hunter2", "http://a.example: hunter2", "http://a.example:\n  pasword: hunter2", "http://a.example:\n  password: \"hunter2"} {
		_, err := remote.NewClient(remote.Options{CredentialsFile: file(t, "c.yaml", text)})
		faults = append(faults, err)
	}
	for _, err := range faults {
		text := fmt.Sprintf("%+v", err)
		if err == nil || strings.Contains(text, "hunter2") || strings.Contains(text, "dTpodW50ZXIy") || strings.Contains(text, "\x1b") {
			t.Errorf("got %v", err)
		}
	}
}
