package remote

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode"
)

func FuzzCredentialsFile(f *testing.F) {
	f.Add("http://a.example/sparql:\n  username: me\n  password: 007\n  token-server: 'http://a.example/t'\n\"https://b.example\": {token: x}\n")
	f.Add("? &a [x]\n: *a\n---\n- !!str |\n  x")
	path := filepath.Join(f.TempDir(), "credentials")
	f.Fuzz(func(t *testing.T, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := new(Client).readCredentials(path); err != nil && !strings.HasPrefix(err.Error(), path) {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}

func FuzzHostsAndHeaders(f *testing.F) {
	for _, seed := range []string{"https://me:pw@Example.org:443/a?b", "[::1]:80", "example.org", "120", "Sun, 06 Nov 1994 08:49:37 GMT", "\x1b[2J"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = allowedHosts(text)
		Redact(text)
		retryAfter(http.Header{"Retry-After": {text}})
		if u, err := parseURL(text); err == nil && (u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https") {
			t.Errorf("%q passes as the URL of a source", text)
		}
		if shown := excerpt(text); strings.ContainsFunc(shown, unicode.IsControl) {
			t.Errorf("%q would reach a terminal", shown)
		}
	})
}
