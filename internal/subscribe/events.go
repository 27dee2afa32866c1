package subscribe

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/web"
)

// serveEvents holds one subscription for as long as the response lasts, and sends it as server-sent events.
func (s *Service) serveEvents(w *web.Response, r *web.Request, params url.Values) error {
	if !params.Has("query") {
		return web.Refuse(http.StatusBadRequest, "open a WebSocket, or give query=… for server-sent events", "the request has no query")
	}
	giveBack, err := s.connectionQuota.take(r, r.User, 1)
	if err != nil {
		return err
	}
	defer giveBack()
	f, err := s.reserve(r, users.User{Name: r.User, Credential: r.Credential}, params)
	if err != nil {
		return err
	}
	defer f.close()
	if err := f.open(r.Context(), r, params); err != nil {
		return withStatus(err)
	}
	w.SetType("text/event-stream")
	w.Header.Set("Cache-Control", "no-store")
	w.Header.Set("X-Accel-Buffering", "no") // or nginx holds events back
	if r.Method == http.MethodHead {
		return nil
	}
	gauge := s.metrics.connections.WithLabelValues("events")
	gauge.Inc()
	defer gauge.Dec()
	out := &eventStream{w: w.TakeOver(), patience: s.options.stallTimeout}
	for more := true; more && out.err == nil; out.flush() {
		more = out.sendNext(r.Context(), f)
	}
	if out.err != nil && errors.Is(f.Err(), live.ErrSlow) {
		f.drop(f.Err())
	}
	return nil
}

// eventStream keeps its first error.
type eventStream struct {
	w        http.ResponseWriter
	patience time.Duration
	err      error
}

// sendNext sends a notification, a heartbeat, or the reason why there are no more.
func (e *eventStream) sendNext(request context.Context, f *feed) (more bool) {
	ctx, cancel := context.WithTimeout(request, heartbeat)
	defer cancel()
	switch n, err := f.next(ctx); {
	case request.Err() != nil:
		return false
	case err == nil:
		fmt.Fprintf(e, "id: %d\ndata: ", n.Sequence)
		if err := f.write(e, n); err != nil {
			e.err = err
		}
		_, _ = io.WriteString(e, "\n\n")
	case err == ctx.Err(): //nolint:errorlint // an evaluation that ran out of time is another matter
		_, _ = io.WriteString(e, ":\n\n")
	default:
		fmt.Fprintf(e, "event: end\ndata: %s\n\n", f.drop(err).json())
		return false
	}
	return true
}

func (e *eventStream) Write(p []byte) (n int, _ error) {
	if e.err == nil {
		_ = http.NewResponseController(e.w).SetWriteDeadline(time.Now().Add(e.patience)) // a writer without deadlines still writes
		n, e.err = e.w.Write(p)
	}
	return n, e.err
}

func (e *eventStream) flush() {
	if control := http.NewResponseController(e.w); e.err == nil {
		if e.err = control.Flush(); e.err == nil {
			_ = control.SetWriteDeadline(time.Time{}) // HTTP/2 would reset a quiet stream
		}
	}
}
