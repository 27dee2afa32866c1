package peers

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"iter"
	"net"
	"os"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers/wire"
	"github.com/qtserve/qtserve/rdf"
)

// The operations that people ask of a node. The body of opPublish is an Order on one line, and then N-Quads.
const (
	opPublish  = "publish"
	opWithdraw = "withdraw"
	opStatus   = "status"
)

// Host is the server around a node, during one request.
type Host interface {
	// MayManage refuses a sender who has the network key, but no right to change what this node publishes.
	MayManage() error
	// Graph yields the server's own quads, without those of other servers.
	Graph(ctx context.Context) iter.Seq2[rdf.Quad, error]
}

type withdrawal struct {
	Names []string `json:"names"`
}

func (n *Node) obey(ctx context.Context, host Host, operation string, body io.Reader) (any, error) {
	switch operation {
	case opStatus:
		return n.status(ctx), nil
	case opWithdraw:
		var request withdrawal
		if err := errors.Join(host.MayManage(), wire.Decode(body, &request)); err != nil {
			return nil, err
		}
		return n.withdraw(ctx, request.Names)
	case opPublish:
		if err := host.MayManage(); err != nil {
			return nil, err
		}
		return n.onPublish(ctx, host, bufio.NewReader(body))
	}
	return nil, errors.Newf("this node has no operation %.40q", operation)
}

func (n *Node) onPublish(ctx context.Context, host Host, body *bufio.Reader) (*Outcome, error) {
	var order Order
	line, err := body.ReadSlice('\n')
	if err == nil {
		err = json.Unmarshal(line, &order)
	}
	if err == nil && order.Snapshot {
		_, err = io.Copy(io.Discard, body) // only its end shows that it is genuine
	}
	switch {
	case err != nil:
		return nil, errors.Wrap(err, "the request is malformed")
	case order.Snapshot:
		return n.publish(ctx, order, host.Graph(ctx))
	}
	return n.publish(ctx, order, rdf.Parse(body, rdf.NQuads, "the upload", ""))
}

// Remote gives commands to the node at a URL.
type Remote struct {
	Client *wire.Client
	URL    string
}

// Publish makes the quads, or for a snapshot the node's graph, the next version of a dataset of that node.
// Nothing is sent before all have been read.
func (r Remote) Publish(ctx context.Context, order Order, quads iter.Seq2[rdf.Quad, error]) (*Outcome, error) {
	spool, err := os.CreateTemp("", "qtserve-publish-")
	if err != nil {
		return nil, err
	}
	defer os.Remove(spool.Name())
	defer spool.Close()
	if err := json.NewEncoder(spool).Encode(order); err != nil {
		return nil, err
	}
	if !order.Snapshot {
		if err := writeQuads(ctx, spool, quads); err != nil {
			return nil, err
		}
	}
	size, err := spool.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, err
	}
	outcome := &Outcome{}
	return outcome, r.blame(r.Client.Upload(ctx, r.URL, opPublish, io.NewSectionReader(spool, 0, size), outcome))
}

func writeQuads(ctx context.Context, w io.Writer, quads iter.Seq2[rdf.Quad, error]) error {
	out := rdf.NewWriter(w, rdf.NQuads)
	for q, err := range quads {
		if err == nil {
			err = errors.Join(out.Write(q), ctx.Err())
		}
		if err != nil {
			return err
		}
	}
	return out.Close()
}

// Withdraw removes the node's dataset with the first of the names that it has; without any, its only one.
func (r Remote) Withdraw(ctx context.Context, names ...string) (*Outcome, error) {
	outcome := &Outcome{}
	return outcome, r.blame(r.Client.Call(ctx, r.URL, opWithdraw, withdrawal{Names: names}, outcome))
}

// Status has the node ask all others what they hold.
func (r Remote) Status(ctx context.Context) (*Status, error) {
	status := &Status{}
	return status, r.blame(r.Client.Call(ctx, r.URL, opStatus, struct{}{}, status))
}

func (r Remote) blame(err error) error {
	if failed := (*net.OpError)(nil); errors.As(err, &failed) && failed.Op == "dial" {
		return errors.WithHint(errors.Newf("cannot reach the node at %s: %v", r.URL, errors.UnwrapAll(failed)),
			"start it with qtserve serve --peer, or name another with --node")
	}
	return errors.Wrapf(err, "the node at %s", r.URL)
}
