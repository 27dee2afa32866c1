package web

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/klauspost/compress/gzip"

	"github.com/qtserve/qtserve/internal/fault"
)

const (
	// relaySize is the size of each of a relay's two buffers, of which one fills while the other is sent.
	relaySize = 2 * holdSize
	// spoolAfter is how long a handler waits for its client, in all, before it turns to the disk.
	spoolAfter = 250 * time.Millisecond
	// minWindowBytes is what a reader must take in a Policy.ReadWindow while it keeps others waiting.
	minWindowBytes = 1 << 20
	// lastWords is how long a client has to take what came before a fault.
	lastWords = time.Second
)

var (
	relayBuffers = sync.Pool{New: func() any { return new([2][relaySize]byte) }}

	// ErrSlowReader is why a write fails once its client has been cut off.
	ErrSlowReader = errors.New("the client reads too slowly while others wait, and the spool has no room for its answer")
	errAbandoned  = errors.New("the answer was given up")
)

// relay sends a body from a goroutine of its own, since a write to a client cannot be left and taken up again.
// What the client is not ready for waits in memory, and then on disk, so the handler can finish and give back its
// turn and its connection.
type relay struct {
	request *Request
	control *http.ResponseController
	buffers *[2][relaySize]byte
	waited  time.Duration // by the handler, for the client
	// The client's rate is judged by what it has taken since the handler had waited for windowStart.
	windowStart time.Duration
	windowSent  int64

	// Each of these holds at most one signal.
	filled, drained chan struct{}
	done            chan struct{} // closed once the sender has returned

	mu      sync.Mutex
	pending []byte // older than anything in the spool
	spool   spoolFile
	sent    int64
	then    sequel
	err     error // why nothing more is sent
}

// sequel is what the sender does once it has sent all that is queued.
type sequel uint8

const (
	await sequel = iota
	flush
	complete
	breakOff
)

func startRelay(w http.ResponseWriter, request *Request, compress bool) *relay {
	r := &relay{
		request: request, control: http.NewResponseController(w), buffers: relayBuffers.Get().(*[2][relaySize]byte),
		filled: make(chan struct{}, 1), drained: make(chan struct{}, 1), done: make(chan struct{}),
		spool: spoolFile{budget: request.Site.spool},
	}
	r.pending = r.buffers[0][:0]
	go func() {
		defer close(r.done)
		if err := r.send(w, compress); err != nil {
			_ = r.stop(err) // the handler learns of it at its next write
		}
	}()
	return r
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// write queues p. It waits for room until ctx ends.
func (r *relay) write(ctx context.Context, p []byte) (n int, _ error) {
	for n < len(p) {
		piece := p[n:min(len(p), n+holdSize)]
		queued, _, err := r.put(piece)
		if !queued && err == nil {
			err = r.awaitRoom(ctx, piece)
		}
		if err != nil {
			return n, err
		}
		n += len(piece)
	}
	return n, nil
}

func (r *relay) put(p []byte) (queued bool, sent int64, _ error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.err != nil:
		return false, r.sent, r.err
	case r.spool.isEmpty() && len(r.pending)+len(p) <= relaySize:
		r.pending = append(r.pending, p...)
	case r.waited < spoolAfter || !r.spool.put(p):
		return false, r.sent, nil
	}
	signal(r.filled)
	return true, r.sent, nil
}

// awaitRoom queues p once it can.
func (r *relay) awaitRoom(ctx context.Context, p []byte) error {
	for {
		start := time.Now()
		select {
		case <-r.drained:
		case <-r.done:
		case <-time.After(spoolAfter): // another answer may have left the spool
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		judged := r.waited >= spoolAfter // before that, the network's buffers fill
		r.waited += time.Since(start)
		queued, sent, err := r.put(p)
		if err != nil {
			return err
		}
		if !judged || r.waited-r.windowStart >= r.request.Site.policy.ReadWindow {
			if judged && sent-r.windowSent < minWindowBytes && r.request.crowded() {
				return r.stop(ErrSlowReader)
			}
			r.windowStart, r.windowSent = r.waited, sent
		}
		if queued {
			return nil
		}
	}
}

// send is the sender's goroutine.
func (r *relay) send(w io.Writer, compress bool) (err error) {
	defer fault.Recover(&err)
	var z *gzip.Writer
	if compress {
		z = newCompressor(w)
		defer compressors.Put(z)
		w = z
	}
	for chunk := r.buffers[1][:0]; ; {
		var then sequel
		switch chunk, then, err = r.next(chunk); {
		case err != nil:
			return err
		case len(chunk) > 0:
			signal(r.drained)
			_, err = w.Write(chunk)
		case then == await:
			<-r.filled
		case then == complete && compress:
			return z.Close()
		case then == complete:
			return nil
		default: // without the end of gzip, which would make a broken body look complete
			if compress {
				err = z.Flush()
			}
			if err = cmp.Or(err, r.control.Flush()); then == breakOff {
				return err
			}
		}
		if err != nil && !errors.Is(err, http.ErrNotSupported) {
			return errors.Wrap(err, "the client stopped reading")
		}
	}
}

// next takes the buffer that has been sent, and returns the one to send, or if that is empty what else to do.
func (r *relay) next(spent []byte) (chunk []byte, then sequel, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sent += int64(len(spent))
	switch {
	case r.err != nil:
		return nil, await, r.err
	case len(r.pending) > 0 || r.spool.isEmpty():
		chunk, r.pending = r.pending, spent[:0]
	default:
		chunk, err = r.spool.take(spent[:holdSize])
	}
	if len(chunk) == 0 {
		then, r.then = r.then, await
	}
	var deadline time.Time // none while the client waits for us, since HTTP/2 enforces it even then
	if len(chunk) > 0 || then != await {
		deadline = time.Now().Add(stallTimeout)
	}
	_ = r.control.SetWriteDeadline(deadline) // a writer without deadlines still writes
	return chunk, then, err
}

func (r *relay) followWith(then sequel) {
	r.mu.Lock()
	r.then = then
	r.mu.Unlock()
	signal(r.filled)
}

// stop makes the sender return, also from a write. It returns the first reason that there was.
func (r *relay) stop(reason error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err == nil {
		r.err = reason
		_ = r.control.SetWriteDeadline(time.Unix(1, 0))
		signal(r.filled)
	}
	return r.err
}

// finish waits until the whole body is sent.
func (r *relay) finish() error {
	r.followWith(complete)
	select {
	case <-r.done:
		return r.err
	case <-r.request.Context().Done():
		return r.stop(r.request.Context().Err())
	}
}

// abandon sends what a quick client takes of a body that will not be completed.
func (r *relay) abandon() {
	r.followWith(breakOff)
	select {
	case <-r.done:
	case <-r.request.Context().Done():
	case <-time.After(lastWords):
	}
}

func (r *relay) release() {
	select {
	case <-r.done:
	default:
		_ = r.stop(errAbandoned)
		<-r.done
	}
	r.spool.close()
	relayBuffers.Put(r.buffers)
}
