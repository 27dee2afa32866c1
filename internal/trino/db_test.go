package trino

import (
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/postgres"
)

const secret = "s3:cr@t/"

func TestAuthentication(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); (user != "ada" || password != secret) && r.Header.Get("Authorization") != "Bearer token" {
			http.Error(w, "wrong: "+password, http.StatusUnauthorized)
			return
		}
		_, _ = io.WriteString(w, `{"id": "1", "nextUri": "`+map[string]string{http.MethodPost: "https://" + r.Host + "/next"}[r.Method]+`"}`)
	}))
	defer server.Close()
	certificate := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(certificate, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	place, escaped := server.Listener.Addr().String()+"/pg", url.QueryEscape(secret)
	trusted := place + "?SSLCertPath=" + url.QueryEscape(certificate)
	for _, c := range []struct{ url, password, want string }{
		{url: "trino://ada:" + escaped + "@" + trusted},
		{url: "jdbc:trino://" + trusted + "&user=ada&SSL=true", password: secret},
		{url: "trino://" + trusted + "&accessToken=token"},
		{url: "trino://bob:" + escaped + "@" + trusted, want: "does not admit us"},
		{url: "trino://ada:" + escaped + "@" + place, want: "certificate"},
		{url: "trino://ada:" + escaped + "@" + place + "?ssl=false", want: "TLS/SSL is required"},
		{url: "trino://ada:" + secret + "@" + place, want: "malformed"},
		{url: "trino://ada:" + escaped + "@" + server.Listener.Addr().String(), want: "names no catalog"},
	} {
		db, err := Open(t.Context(), c.url, "", c.password)
		if err == nil {
			db.Close()
		}
		text := fmt.Sprintf("%+v", err)
		if (err == nil) != (c.want == "") || !strings.Contains(text, c.want) || strings.Contains(text, "cr@t") || strings.Contains(text, "cr%40t") {
			t.Errorf("%s: got %v, want %q", c.url, err, c.want)
		}
	}
}

func TestAnswerThatBreaksOff(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		const columns = `"columns": [{"name": "c", "type": "bigint", "typeSignature": {"rawType": "bigint", "arguments": []}}]`
		switch sql, _ := io.ReadAll(r.Body); {
		case string(sql) == "rows":
			fmt.Fprintf(w, `{"id": "1", "nextUri": "http://%s/first"}`, r.Host)
		case r.URL.Path == "/first":
			fmt.Fprintf(w, `{"id": "1", "nextUri": "http://%s/second", %s, "data": [[1]]}`, r.Host, columns)
		case r.URL.Path == "/second":
			fmt.Fprintf(w, `{"id": "1", %s, "data": [[2], [`, columns)
		case r.Method == http.MethodPost:
			fmt.Fprintf(w, `{"id": "1", "nextUri": "http://%s/end"}`, r.Host)
		default:
			fmt.Fprint(w, `{"id": "1"}`)
		}
	}))
	defer server.Close()
	db, err := Open(t.Context(), "trino://"+server.Listener.Addr().String()+"/pg", "", "")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := db.Query(t.Context(), "rows", func([][]byte) error { return nil }); !postgres.IsUnavailable(err) {
		t.Errorf("got %v", err)
	}
}

func FuzzParseURL(f *testing.F) {
	for _, seed := range []string{"h/pg", "h:8443/pg/public?ssl=true&session_properties=a:1;b:2", "[::1]/pg?query_timeout=x", "h:x/%zz", "h/a/b/c"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, rest string) {
		const password = "hunter2hunter2"
		_, _, err := parseURL("trino://ada:"+password+"@"+rest, "", "")
		if err != nil && strings.Contains(err.Error(), password) && !strings.Contains(rest, password) {
			t.Errorf("the error has the password: %v", err)
		}
	})
}
