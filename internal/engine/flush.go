package engine

import (
	"context"
	"io"

	"github.com/qtserve/qtserve/internal/eval"
)

// flushing returns a context in which a run that waits for another server first sends on the rows that it has:
// flush hands them to w, and w is flushed too if it has a method Flush() error.
func (q *Query) flushing(ctx context.Context, w io.Writer, flush func() error) context.Context {
	if q.leftover == nil || q.edition != nil { // a peer holds a small answer back, to say in its header whether it is complete
		return ctx
	}
	return eval.WhenWaiting(ctx, func() error {
		err := flush()
		if buffered, ok := w.(interface{ Flush() error }); ok && err == nil {
			return buffered.Flush()
		}
		return err
	})
}
