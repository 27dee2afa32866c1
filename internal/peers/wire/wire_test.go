package wire

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"
)

const secret = "the secret of these tests"

// tap is a transport to one server, which keeps the last exchange and lets a test change the response.
type tap struct {
	server   *Server
	handled  []string
	request  *http.Request
	body     []byte
	seen     string
	response *httptest.ResponseRecorder
	change   func(*httptest.ResponseRecorder) *httptest.ResponseRecorder
}

func newTap() *tap {
	p := &tap{}
	p.server = NewServer(NewKey([]byte(secret)), func(_ *http.Request, operation string, body io.Reader) (any, error) {
		var message string
		if err := Decode(body, &message); err != nil {
			return nil, err
		} else if message == "refuse" {
			return nil, errors.WithHint(errors.New("no"), "ask nicely")
		}
		p.handled = append(p.handled, operation+" "+message)
		return "got " + message, nil
	})
	return p
}

func (p *tap) RoundTrip(r *http.Request) (_ *http.Response, err error) {
	if p.body, err = io.ReadAll(r.Body); err != nil {
		return nil, err
	}
	p.request = r
	if p.response = p.deliver(p.server, r.URL.Path, p.body); p.change != nil {
		p.response = p.change(p.response)
	}
	dump, err := httputil.DumpRequest(r, false)
	p.seen += fmt.Sprint(string(dump), string(p.body), p.response.Header(), p.response.Body)
	response := *p.response.Result()
	response.Body = io.NopCloser(bytes.NewReader(p.response.Body.Bytes()))
	return &response, err
}

// deliver sends the header of the last request.
func (p *tap) deliver(to *Server, path string, body []byte) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodPost, path, bytes.NewReader(body)), httptest.NewRecorder()
	r.Header = p.request.Header
	to.ServeHTTP(w, r)
	return w
}

func (p *tap) call(t *testing.T, c *Client, message string) (reply string, err error) {
	return reply, c.Call(t.Context(), "http://node.invalid", "op", message, &reply)
}

func TestRequestCountsOnce(t *testing.T) {
	p := newTap()
	client := NewClient(NewKey([]byte(secret)), p)
	if _, err := p.call(t, client, "a"); err != nil || p.response.Body.String() != `"got a"` {
		t.Fatal(p.response.Body, err)
	}
	other := newTap()
	for name, c := range map[string]struct{ got, want int }{
		"again":                 {p.deliver(p.server, prefix+"op", p.body).Code, statusStale},
		"at another node":       {p.deliver(other.server, prefix+"op", p.body).Code, statusStale},
		"as another operation":  {p.deliver(p.server, prefix+"other", p.body).Code, http.StatusForbidden},
		"in an unknown version": {p.deliver(p.server, Root+"/v2/op", p.body).Code, http.StatusNotImplemented},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %d, want %d", name, c.got, c.want)
		}
	}
	if len(p.handled) != 1 || len(other.handled) != 0 || strings.Contains(p.seen+fmt.Sprintf("%+v", client.key), secret) {
		t.Errorf("%q and %q were handled, and this was sent:\n%s", p.handled, other.handled, p.seen)
	}

	p.server = other.server // a restart
	if _, err := p.call(t, client, "b"); err != nil || len(other.handled) != 1 {
		t.Error(other.handled, err)
	}
	for range 2 {
		p.server.current.issued = p.server.current.issued.Add(-ticketLife - 1)
		if _, err := p.call(t, client, "c"); err != nil || p.deliver(p.server, prefix+"op", p.body).Code != statusStale {
			t.Errorf("after a new ticket: %v", err)
		}
	}
	if _, err := p.call(t, client, "refuse"); err == nil || err.Error() != "no" || errors.FlattenHints(err) != "ask nicely" {
		t.Errorf("got %v", err)
	}
}

func TestResponseMustBeGenuine(t *testing.T) {
	p := newTap()
	client := NewClient(NewKey([]byte(secret)), p)
	if _, err := p.call(t, client, "a"); err != nil {
		t.Fatal(err)
	}
	earlier := p.response
	for name, change := range map[string]func(*httptest.ResponseRecorder) *httptest.ResponseRecorder{
		"an earlier one": func(*httptest.ResponseRecorder) *httptest.ResponseRecorder { return earlier },
		"a longer body":  func(w *httptest.ResponseRecorder) *httptest.ResponseRecorder { w.Body.WriteString(" "); return w },
		"no signature":   func(*httptest.ResponseRecorder) *httptest.ResponseRecorder { return httptest.NewRecorder() },
	} {
		p.change = change
		if _, err := p.call(t, client, "a"); err == nil {
			t.Errorf("%s is believed", name)
		}
	}
}

func TestRedirectIsNotFollowed(t *testing.T) {
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("it was followed") }))
	defer elsewhere.Close()
	node := httptest.NewServer(http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect))
	defer node.Close()
	client := NewClient(NewKey([]byte(secret)), nil)
	defer client.Close()
	if err := client.Call(t.Context(), node.URL, "op", "a", new(string)); err == nil || !strings.Contains(err.Error(), "307") {
		t.Errorf("got %v", err)
	}
}

func TestKeyFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "key")
	for text, isGood := range map[string]bool{secret: true, "\ufeff" + secret + "\r\n": true, " \n": false} {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if key, err := ReadKey(file); (err == nil) != isGood || isGood && key.sign() != NewKey([]byte(secret)).sign() {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func FuzzHeader(f *testing.F) {
	f.Add("ticket.nonce.digest.mac", `"a"`)
	f.Add("...", "")
	f.Fuzz(func(t *testing.T, value, body string) {
		p := newTap()
		p.request = &http.Request{Header: http.Header{header: {value}}}
		if w := p.deliver(p.server, prefix+"op", []byte(body)); w.Code != http.StatusForbidden || p.handled != nil {
			t.Errorf("got %d", w.Code)
		}
	})
}
