package web

import (
	"net/http"
	"strconv"
	"sync"
	"time"
)

// holdSize is a little more than a chunk of the result writers, so an answer that comes in one is held whole.
const holdSize = 72 << 10

// stallTimeout is how long a client may take over one chunk.
const stallTimeout = time.Minute

// PlainText is the media type of errors.
const PlainText = "text/plain"

var buffers = sync.Pool{New: func() any { return new([holdSize]byte) }}

// Response holds back the start of a body. A small one then goes out in one write with its length,
// and an early fault can still get a status of its own.
type Response struct {
	w         http.ResponseWriter
	Header    http.Header
	buffer    *[holdSize]byte
	held      []byte
	Status    int       // of a request that succeeds
	streaming bool      // the status has been sent
	deadline  time.Time // the request's, if it has one
}

var noSniff = []string{"nosniff"}

func NewResponse(w http.ResponseWriter) *Response {
	buffer := buffers.Get().(*[holdSize]byte)
	r := &Response{w: w, Header: w.Header(), buffer: buffer, held: buffer[:0], Status: http.StatusOK}
	r.Header["X-Content-Type-Options"] = noSniff // errors quote the request, and must never pass for a page
	return r
}

func (r *Response) Release() { buffers.Put(r.buffer) }

func (r *Response) SetType(mediaType string) {
	r.Header["Content-Type"] = []string{mediaType + "; charset=utf-8"}
}

func (r *Response) Write(p []byte) (int, error) {
	if !r.streaming && len(r.held)+len(p) <= holdSize {
		r.held = append(r.held, p...)
		return len(p), nil
	}
	// A client that has stopped reading must not keep a database connection for ever.
	deadline := time.Now().Add(stallTimeout)
	if !r.deadline.IsZero() && r.deadline.Before(deadline) {
		deadline = r.deadline
	}
	_ = http.NewResponseController(r.w).SetWriteDeadline(deadline) // a writer without deadlines still writes
	if !r.streaming {
		r.streaming = true
		if _, err := r.w.Write(r.held); err != nil {
			return 0, err
		}
	}
	return r.w.Write(p)
}

// Set makes text the whole body, in place of what is held.
func (r *Response) Set(mediaType, text string) {
	r.SetType(mediaType)
	r.held = append(r.held[:0], text...)
}

// Finish sends what is held, if the body has not begun to stream.
func (r *Response) Finish(status int) {
	if r.streaming {
		return
	}
	r.Header["Content-Length"] = []string{strconv.Itoa(len(r.held))}
	r.w.WriteHeader(status)
	_, _ = r.w.Write(r.held) // a failed write has nobody left to tell
}

// Streaming reports whether the status has been sent.
func (r *Response) Streaming() bool { return r.streaming }

// TakeOver leaves the answer to the caller, as a WebSocket or a stream of events needs.
func (r *Response) TakeOver() http.ResponseWriter {
	r.streaming = true
	return r.w
}
