package web

import (
	"bytes"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
)

func TestAcceptEncoding(t *testing.T) {
	for header, want := range map[string]bool{
		"": false, "gzip": true, "br, GZip;q=0.1": true, "x-gzip": true, "*": true, "deflate": false,
		"gzip;q=0": false, "*, gzip;q=0": false, "gzip;q=0.5, identity": false, "identity;q=0.5, gzip": true,
	} {
		if got := acceptsGzip([]string{header}); got != want {
			t.Errorf("%q: got %v", header, got)
		}
	}
}

func TestRedact(t *testing.T) {
	for text, want := range map[string]string{
		"SERVICE <http://ada:p@ss@e/x> {}": "SERVICE <http://ada:xxxxx@e/x> {}",
		"<http://e:80/a@b> 'x'@en":         "<http://e:80/a@b> 'x'@en",
	} {
		if got := Redact(text); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// haltingClient takes nothing for a while, twice.
type haltingClient struct {
	*httptest.ResponseRecorder
	writes  int
	spooled func() int64
	most    int64
}

func (c *haltingClient) Write(p []byte) (int, error) {
	if c.writes++; c.writes == 1 || c.writes == 20 {
		time.Sleep(2 * spoolAfter)
	}
	c.most = max(c.most, c.spooled())
	return c.ResponseRecorder.Write(p)
}

// The body goes through memory, fills its share of the spool, waits, and starts over.
func TestRelayKeepsTheOrderAndTheBound(t *testing.T) {
	const share = 1 << 20
	site, policy := NewSite(slog.New(slog.DiscardHandler)), DefaultPolicy()
	policy.MaxSpool = spoolShares * share
	site.SetPolicy(policy)
	source := rand.NewChaCha8([32]byte{})
	body, random := make([]byte, 6*share), rand.New(source)
	_, _ = source.Read(body)

	client := &haltingClient{ResponseRecorder: httptest.NewRecorder(), spooled: site.spool.used.Load}
	w, _ := site.Receive(client, httptest.NewRequest(http.MethodGet, "/", nil))
	for rest := body; len(rest) > 0; {
		n := min(len(rest), random.IntN(3*holdSize))
		if _, err := w.Write(rest[:n]); err != nil {
			t.Fatal(err)
		}
		if rest = rest[n:]; n%5 == 0 {
			_ = w.Flush()
		}
	}
	err := w.Finish(http.StatusOK)
	w.Release()
	if err != nil || !bytes.Equal(client.Body.Bytes(), body) {
		t.Errorf("%v: got %d bytes that are not the %d written", err, client.Body.Len(), len(body))
	}
	if left := site.spool.used.Load(); client.most == 0 || client.most > share || left != 0 {
		t.Errorf("the spool held up to %d bytes, and keeps %d", client.most, left)
	}
}

func FuzzHeaders(f *testing.F) {
	f.Add("text/csv;q=0.5, */*;q=.1, gzip")
	f.Add("query=ASK+{;}&timeout=1e3&partial=true&default-graph-uri=urn%3Ag")
	f.Fuzz(func(t *testing.T, text string) {
		acceptsGzip([]string{text})
		if format, mediaType, err := Negotiate([]string{text}, engine.Formats(sparql.Select)); err == nil && !slices.Contains(format.MediaTypes, mediaType) {
			t.Errorf("%q is not a type of %s", mediaType, format.Names[0])
		}
		if params, err := ParseParams("the URL", "x="+url.QueryEscape(text)); err != nil || params.Get("x") != text {
			t.Errorf("%q comes back as %q: %v", text, params.Get("x"), err)
		}
		params, _ := ParseParams("the URL", text)
		if _, timeout, err := QueryOf(params, engine.Options{}); timeout < 0 || err != nil && StatusOf(err) != http.StatusBadRequest {
			t.Errorf("%q gives %v and %v", text, timeout, err)
		}
	})
}
