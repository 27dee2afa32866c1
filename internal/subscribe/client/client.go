// Package client subscribes to a server of the SPARQL 1.1 Secure Event protocol.
//
// In: a query and where to send it, given outright or by a JSAP file. Out: its notifications, without a gap, and an
// error unless the caller was the one to stop.
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/coder/websocket"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/rdf"
)

// Request is a subscription. Its JSON is that of the protocol.
type Request struct {
	// URL is the server's route for subscriptions. It may hold a user and a password.
	URL   string `json:"-"`
	Token string `json:"-"`
	// OAuth, if set, gets a token unless there is one.
	OAuth *OAuth `json:"-"`

	Query         string   `json:"sparql"`
	DefaultGraphs []string `json:"default-graph-uri,omitempty"`
	NamedGraphs   []string `json:"named-graph-uri,omitempty"`
	Period        string   `json:"period,omitempty"`
	Reasoning     string   `json:"reasoning,omitempty"`
	Repository    string   `json:"repository,omitempty"`
}

// Notification is a change of the answer. That of sequence 0 is the first answer.
type Notification struct {
	Sequence       uint64
	Vars           []string
	Added, Removed [][]rdf.Term
	// Boolean is the new answer of an ASK query.
	Boolean *bool
	// Message is the JSON as it came.
	Message []byte
}

const (
	connectTimeout = 30 * time.Second
	mostMessage    = 2 << 30
)

// web follows no redirect, which could take credentials elsewhere.
var web = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// Subscribe calls each with every notification, until that fails, ctx ends or the subscription does.
func Subscribe(ctx context.Context, r Request, each func(Notification) error) error {
	conn, err := connect(ctx, &r)
	if err != nil {
		return err
	}
	defer conn.CloseNow() //nolint:errcheck // closing ends the subscription, in whatever way
	for sequence := uint64(0); ; sequence++ {
		_, text, err := conn.Read(ctx)
		if closed := (websocket.CloseError{}); errors.As(err, &closed) {
			return errors.Newf("the server closed the connection: %s", cmp.Or(closed.Reason, closed.Code.String()))
		} else if err != nil {
			return errors.Wrap(err, "the connection was lost")
		}
		n, err := parseNotification(text)
		if err != nil {
			return err
		}
		if n.Sequence != sequence {
			return errors.Newf("the server sent notification %d where %d was due", n.Sequence, sequence)
		}
		if err := each(n); err != nil {
			return err
		}
	}
}

func connect(ctx context.Context, r *Request) (_ *websocket.Conn, err error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	address, err := url.Parse(r.URL)
	if err != nil || address.Host == "" {
		return nil, errors.WithHint(errors.Newf("%q is not a URL", remote.Redact(r.URL)), "write it as in ws://localhost:8080/subscribe")
	}
	if address.Path == "" || address.Path == "/" {
		address.Path = "/subscribe"
	}
	if r.Token == "" && r.OAuth != nil {
		if r.Token, err = r.OAuth.token(ctx); err != nil {
			return nil, err
		}
	}
	conn, response, err := websocket.Dial(ctx, address.String(), &websocket.DialOptions{HTTPClient: web}) //nolint:bodyclose // Dial has
	if err != nil && response != nil && response.Body != nil {
		return nil, refusalIn(response)
	} else if err != nil {
		return nil, errors.Newf("cannot connect to %s: %v", remote.Redact(r.URL), errors.UnwrapAll(err))
	}
	conn.SetReadLimit(mostMessage)
	body := struct {
		*Request
		Authorization string `json:"authorization,omitempty"`
	}{Request: r}
	if r.Token != "" {
		body.Authorization = "Bearer " + r.Token
	}
	text, _ := json.Marshal(map[string]any{"subscribe": body}) // strings cannot fail
	if err := conn.Write(ctx, websocket.MessageText, text); err != nil {
		return nil, errors.Wrap(err, "the connection was lost")
	}
	return conn, nil
}

type refusal struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

func (r refusal) err() error {
	cause, hint, _ := strings.Cut(cmp.Or(r.Description, r.Code), "\n  hint: ")
	return errors.WithHint(errors.Newf("the server says: %s", cause), hint)
}

func refusalIn(response *http.Response) error {
	var r refusal
	if text, _ := io.ReadAll(io.LimitReader(response.Body, 64<<10)); json.Unmarshal(text, &r) == nil && r.Code != "" {
		return r.err()
	}
	return errors.WithHint(errors.Newf("the server answered %s", response.Status), "check the URL's path")
}

func parseNotification(text []byte) (n Notification, err error) {
	var message struct {
		refusal
		Notification *struct {
			Sequence                     uint64
			Boolean                      *bool
			AddedResults, RemovedResults json.RawMessage
		}
	}
	switch err := json.Unmarshal(text, &message); {
	case message.Code != "":
		return n, message.err()
	case err != nil || message.Notification == nil:
		return n, errors.New("the server sent something other than a notification")
	}
	body := message.Notification
	n = Notification{Sequence: body.Sequence, Boolean: body.Boolean, Message: text}
	if n.Added, err = n.readRows(body.AddedResults); err == nil {
		n.Removed, err = n.readRows(body.RemovedResults)
	}
	return n, err
}

// readRows also sets Vars. Some brokers send {} for no rows.
func (n *Notification) readRows(document json.RawMessage) (rows [][]rdf.Term, _ error) {
	if len(document) <= len("null") {
		return nil, nil
	}
	reader, err := results.NewReader(bytes.NewReader(document), results.JSON, "the notification")
	if err != nil {
		return nil, err
	}
	for row, err := range reader.Rows() {
		if err != nil {
			return nil, err
		}
		rows = append(rows, row)
	}
	if n.Vars == nil || len(rows) > 0 {
		n.Vars = reader.Vars()
	}
	return rows, nil
}
