package peers

import (
	"context"
	"encoding/hex"
	"io"
	"net/http"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers/wire"
)

// The operations between nodes.
const (
	opSync    = "sync"
	opShuffle = "shuffle"
	opFlood   = "flood"
	opRead    = "read"
	opSurvey  = "survey"
	opOffer   = "offer"
	opFetch   = "fetch"
)

// pageSize is about how many bytes of rows, of a fragment or of manifests go in one message.
const pageSize = 1 << 20

// contact is how to reach a node. One that is only a URL to join at has no ID.
type contact struct {
	ID  string `json:"id"`
	URL string `json:"url"`
}

func (c contact) isValid() bool {
	id, err := hex.DecodeString(c.ID)
	return err == nil && len(id) == nodeIDSize && wire.IsBase(c.URL)
}

// envelope is a request or a reply between nodes.
type envelope[T any] struct {
	From contact `json:"from"`
	Body *T      `json:"body"`
}

func (e *envelope[T]) check() error {
	if e.Body == nil || !e.From.isValid() {
		return errors.New("the message is malformed")
	}
	return nil
}

// bulkTimeout is how long another node may take over a message of about pageSize.
func (n *Node) bulkTimeout() time.Duration { return 4 * n.config.Timeout }

// call asks another node, and tells the overlay whether it is there.
func call[Reply, Request any](ctx context.Context, n *Node, to contact, operation string, request *Request, patience time.Duration) (*Reply, contact, error) {
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var reply envelope[Reply]
	err := n.client.Call(limited, to.URL, operation, envelope[Request]{From: n.self, Body: request}, &reply)
	if err == nil {
		err = reply.check()
	}
	if err == nil {
		if to.ID == "" || reply.From.ID == to.ID {
			n.overlay.meet(reply.From)
			return reply.Body, reply.From, nil
		}
		n.overlay.meet(reply.From)
		err = errors.New("another node has its URL now")
	}
	if refusal := (*wire.Refusal)(nil); ctx.Err() == nil && !errors.As(err, &refusal) {
		n.overlay.lose(to)
	}
	return nil, to, err
}

func serve[Request, Reply any](ctx context.Context, n *Node, body io.Reader, handle func(context.Context, contact, *Request) (*Reply, error)) (any, error) {
	var request envelope[Request]
	if err := wire.Decode(body, &request); err != nil {
		return nil, err
	}
	if err := request.check(); err != nil {
		return nil, err
	}
	n.overlay.meet(request.From)
	if n.folder.lacksContacts() { // or after a crash it would take itself for the whole network
		_ = n.rememberContacts() // the next round reports a failure
	}
	reply, err := handle(ctx, request.From, request.Body)
	return envelope[Reply]{From: n.self, Body: reply}, err
}

// Serve answers a request for a path below wire.Root.
func (n *Node) Serve(w http.ResponseWriter, r *http.Request, host Host) {
	n.server.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), hostKey{}, host)))
}

type hostKey struct{}

func (n *Node) handle(r *http.Request, operation string, body io.Reader) (any, error) {
	switch ctx := r.Context(); operation {
	case opSync:
		return serve(ctx, n, body, n.onSync)
	case opShuffle:
		return serve(ctx, n, body, n.onShuffle)
	case opFlood:
		return serve(ctx, n, body, n.onFlood)
	case opRead:
		return serve(ctx, n, body, n.onRead)
	case opSurvey:
		return serve(ctx, n, body, n.onSurvey)
	case opOffer:
		return serve(ctx, n, body, n.onOffer)
	case opFetch:
		return serve(ctx, n, body, n.onFetch)
	default:
		return n.obey(ctx, ctx.Value(hostKey{}).(Host), operation, body)
	}
}
