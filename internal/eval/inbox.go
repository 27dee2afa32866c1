package eval

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/rdf"
)

const (
	// A feed wakes its inbox when it has wakeRows, and waits when it has mostRows.
	wakeRows = 256
	mostRows = 1024
	// linger is how long fewer rows may lie in a feed. Without it a fast consumer would be woken for each row.
	linger = time.Millisecond
)

// inbox runs inputs side by side, and hands their rows to one goroutine in batches.
//
// It takes rows from all its feeds, whatever else its operator waits for. So each leaf that holds a connection
// or a place at a source comes to its end, and leaves that wait for those cannot deadlock.
type inbox struct {
	run     *run
	ctx     context.Context
	cancel  context.CancelFunc
	feeds   []*feed
	running sync.WaitGroup
	wake    chan struct{}
	eager   atomic.Bool // one row is reason enough to wake it
}

// feed is one input of an inbox.
type feed struct {
	width int
	onRow yieldFunc
	onEnd func() error
	room  chan struct{}
	spare []rdf.Term

	mu    sync.Mutex
	cells []rdf.Term
	rows  int
	ended bool
	err   error
}

func (r *run) inbox() *inbox {
	in := &inbox{run: r, wake: make(chan struct{}, 1)}
	in.ctx, in.cancel = context.WithCancel(r.ctx)
	in.eager.Store(true)
	return in
}

// close stops the feeds that have not ended, and waits for them.
func (in *inbox) close() {
	in.cancel()
	in.running.Wait()
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// start runs rows in a goroutine. Drain calls onRow with each of them, and then onEnd.
func (in *inbox) start(width int, rows func(*run, yieldFunc) error, onRow yieldFunc, onEnd func() error) {
	f := &feed{width: width, onRow: onRow, onEnd: onEnd, room: make(chan struct{}, 1)}
	in.feeds = append(in.feeds, f)
	child := in.run.fork(in.ctx)
	in.running.Go(func() {
		var err error
		defer func() {
			f.mu.Lock()
			f.ended, f.err = true, err
			f.mu.Unlock()
			signal(in.wake)
		}()
		defer fault.Recover(&err)
		err = rows(child, func(row []rdf.Term) error { return in.put(f, row) })
	})
}

func (in *inbox) put(f *feed, row []rdf.Term) error {
	f.mu.Lock()
	for f.rows >= mostRows {
		f.mu.Unlock()
		select {
		case <-f.room:
		case <-in.ctx.Done():
			return in.ctx.Err()
		}
		f.mu.Lock()
	}
	f.cells = append(f.cells, row...)
	f.rows++
	rows := f.rows
	f.mu.Unlock()
	if rows == wakeRows || rows == 1 && in.eager.Load() {
		signal(in.wake)
	}
	return nil
}

// drain returns when all feeds have ended, or at the first error. It calls idle, unless nil, when no rows are coming.
func (in *inbox) drain(idle func() error) error {
	timer := time.NewTimer(linger)
	defer timer.Stop()
	for {
		found, err := in.collect()
		if err != nil || len(in.feeds) == 0 {
			return err
		}
		var soon <-chan time.Time
		switch wasEager := in.eager.Swap(!found); {
		case found:
			err = in.run.flusher.after(flushInterval)
			timer.Reset(linger)
			soon = timer.C
		case !wasEager:
			continue // a row that came just now has not woken it
		default:
			if err = in.run.flusher.after(0); err == nil && idle != nil {
				err = idle()
			}
		}
		if err != nil {
			return err
		}
		select {
		case <-in.wake:
		case <-soon:
		case <-in.ctx.Done():
			return in.ctx.Err()
		}
	}
}

// collect handles what each feed has now.
func (in *inbox) collect() (found bool, _ error) {
	for i := 0; i < len(in.feeds); i++ {
		f := in.feeds[i]
		f.mu.Lock()
		cells, rows, ended, err := f.cells, f.rows, f.ended, f.err
		f.cells, f.rows, f.spare = f.spare[:0], 0, cells
		f.mu.Unlock()
		signal(f.room)
		found = found || rows > 0 || ended
		for n := range rows {
			if err := f.onRow(cells[n*f.width : (n+1)*f.width : (n+1)*f.width]); err != nil {
				return found, err
			}
		}
		if err != nil {
			return found, err
		}
		if ended {
			in.feeds = slices.Delete(in.feeds, i, i+1)
			i--
			if err := f.onEnd(); err != nil {
				return found, err
			}
		}
	}
	return found, in.ctx.Err()
}

// mostBranches is how many inputs of a union run at once.
const mostBranches = 32

// interleave yields the rows of operators with the same columns as they come.
func (r *run) interleave(branches []*operator, yield yieldFunc) error {
	in := r.inbox()
	defer in.close()
	var next func() error
	next = func() error {
		for ; len(branches) > 0 && len(in.feeds) < mostBranches; branches = branches[1:] {
			in.start(len(branches[0].vars), branches[0].rows, yield, next)
		}
		return nil
	}
	_ = next() // it cannot fail
	return in.drain(nil)
}
