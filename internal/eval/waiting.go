package eval

import (
	"context"
	"time"

	"github.com/qtserve/qtserve/rdf"
)

type waitingKey struct{}

// WhenWaiting returns a context whose runs call flush when they have yielded rows and then wait for another
// server. They call it where they call yield, and its error ends them.
func WhenWaiting(ctx context.Context, flush func() error) context.Context {
	return context.WithValue(ctx, waitingKey{}, flush)
}

// flushInterval is how long a run that is busy with rows that give few answers may hold those back.
const flushInterval = 20 * time.Millisecond

// flusher sends on the answers of a run. A nil one does nothing.
type flusher struct {
	flush   func() error
	pending bool // a row has been yielded since the last flush
	last    time.Time
}

// takeFlusher also returns a context without it, as plans that leaves run give no answers.
func takeFlusher(ctx context.Context) (context.Context, *flusher) {
	flush, _ := ctx.Value(waitingKey{}).(func() error)
	if flush == nil {
		return ctx, nil
	}
	return WhenWaiting(ctx, nil), &flusher{flush: flush, last: time.Now()}
}

func (f *flusher) watch(yield yieldFunc) yieldFunc {
	if f == nil {
		return yield
	}
	return func(row []rdf.Term) error {
		f.pending = true
		return yield(row)
	}
}

// after flushes if the last time is at least so long ago.
func (f *flusher) after(interval time.Duration) error {
	if f == nil || !f.pending || time.Since(f.last) < interval {
		return nil
	}
	f.pending, f.last = false, time.Now()
	return f.flush()
}
