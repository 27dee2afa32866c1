package server

import (
	"net/http"
	"strconv"
	"sync"
	"time"
)

// holdSize is a little more than a chunk of the result writers, so an answer that comes in one is held whole.
const holdSize = 72 << 10

var buffers = sync.Pool{New: func() any { return new([holdSize]byte) }}

// response holds back the start of a body. A small one then goes out in one write with its length,
// and an early fault can still get a status of its own.
type response struct {
	w         http.ResponseWriter
	header    http.Header
	buffer    *[holdSize]byte
	held      []byte
	status    int       // of a request that succeeds
	streaming bool      // the status has been sent
	deadline  time.Time // the request's, if it has one
}

var noSniff = []string{"nosniff"}

func newResponse(w http.ResponseWriter) *response {
	buffer := buffers.Get().(*[holdSize]byte)
	r := &response{w: w, header: w.Header(), buffer: buffer, held: buffer[:0], status: http.StatusOK}
	r.header["X-Content-Type-Options"] = noSniff // errors quote the request, and must never pass for a page
	return r
}

func (r *response) release() { buffers.Put(r.buffer) }

func (r *response) setType(mediaType string) {
	r.header["Content-Type"] = []string{mediaType + "; charset=utf-8"}
}

func (r *response) Write(p []byte) (int, error) {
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

// set makes text the whole body, in place of what is held.
func (r *response) set(mediaType, text string) {
	r.setType(mediaType)
	r.held = append(r.held[:0], text...)
}

// finish sends what is held, if the body has not begun to stream.
func (r *response) finish(status int) {
	if r.streaming {
		return
	}
	r.header["Content-Length"] = []string{strconv.Itoa(len(r.held))}
	r.w.WriteHeader(status)
	_, _ = r.w.Write(r.held) // a failed write has nobody left to tell
}
