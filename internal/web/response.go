package web

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/qtserve/qtserve/internal/fault"
)

// holdSize is a little more than a chunk of the result writers, so an answer that comes in one is held whole.
const holdSize = 72 << 10

// stallTimeout is how long a client may take over one chunk.
const stallTimeout = time.Minute

// PlainText is the media type of errors.
const PlainText = "text/plain"

var buffers = sync.Pool{New: func() any { return new([holdSize]byte) }}

// Response holds back the start of a body. A small one then goes out in one write with its length,
// and an early fault can still get a status of its own. A large one streams, and the handler need not
// wait for a slow reader. Either is compressed if the client accepts that, unless Header names an encoding.
type Response struct {
	Header http.Header
	// Status is that of a request that succeeds.
	Status int
	// ErrorAsJSON, if set, spells a fault in place of plain text.
	ErrorAsJSON func(error) []byte

	w         http.ResponseWriter
	request   *Request
	work      context.Context // ends when the handler must
	buffer    *[holdSize]byte
	held      []byte
	streaming bool // the status has been sent
	relay     *relay
	size      int64
}

var noSniff = []string{"nosniff"}

func newResponse(w http.ResponseWriter, request *Request) *Response {
	buffer := buffers.Get().(*[holdSize]byte)
	r := &Response{w: w, Header: w.Header(), request: request, work: request.Context(), buffer: buffer, held: buffer[:0], Status: http.StatusOK}
	r.Header["X-Content-Type-Options"] = noSniff // errors quote the request, and must never pass for a page
	return r
}

// Release ends the use of the response.
func (r *Response) Release() {
	if r.relay != nil {
		r.relay.release()
	}
	buffers.Put(r.buffer)
}

// SetType names the media type of a body in UTF-8.
func (r *Response) SetType(mediaType string) {
	r.Header["Content-Type"] = []string{mediaType + "; charset=utf-8"}
}

// Write adds to the body. Changes to Header and Status count only until Streaming reports true.
func (r *Response) Write(p []byte) (int, error) {
	if !r.streaming {
		if len(r.held)+len(p) <= holdSize {
			r.held = append(r.held, p...)
			return len(p), nil
		}
		if err := r.stream(); err != nil {
			return 0, err
		}
	}
	r.size += int64(len(p))
	return r.relay.write(r.work, p)
}

func (r *Response) stream() error {
	compress := r.completeHeader(r.Status, holdSize)
	r.w.WriteHeader(r.Status)
	r.streaming, r.relay = true, startRelay(r.w, r.request, compress)
	_, err := r.Write(r.held)
	return err
}

// Flush sends what has been written so far, without waiting for the client to take it.
func (r *Response) Flush() (err error) {
	if !r.streaming {
		err = r.stream()
	}
	r.relay.followWith(flush)
	return err
}

// Set makes text the whole body, in place of what is held.
func (r *Response) Set(mediaType, text string) {
	r.SetType(mediaType)
	r.held = append(r.held[:0], text...)
}

// SetError makes an error's text the whole body, and drops the headers that spoke of the answer.
func (r *Response) SetError(err error) {
	for _, name := range [...]string{"Cache-Control", "Content-Disposition", "Content-Encoding", "Etag", "Trailer"} {
		delete(r.Header, name)
	}
	if r.ErrorAsJSON != nil {
		r.Set("application/json", string(r.ErrorAsJSON(err)))
		return
	}
	r.Set(PlainText, fault.Text(err))
}

// challenge names only one scheme: offered both, Jena picks Bearer even if all it has is a password.
func challenge(authorization string) string {
	if scheme, _, _ := strings.Cut(authorization, " "); strings.EqualFold(scheme, "Bearer") {
		return `Bearer realm="qtserve", error="invalid_token"`
	}
	return `Basic realm="qtserve", charset="UTF-8"`
}

// completeHeader adds what depends on the request, and reports whether a body of this size is to be compressed.
func (r *Response) completeHeader(status, size int) (compress bool) {
	policy := &r.request.Site.policy
	vary := func(name string) { r.Header["Vary"] = append(slices.Clip(r.Header["Vary"]), name) }
	if len(policy.Origins) > 0 {
		vary("Origin")
	}
	if status == http.StatusUnauthorized && r.Header["Www-Authenticate"] == nil {
		r.Header.Set("Www-Authenticate", challenge(r.request.Header.Get("Authorization")))
	}
	if !policy.Gzip || size < minCompressed || status == http.StatusPartialContent || r.Header["Content-Encoding"] != nil {
		return false
	}
	vary("Accept-Encoding")
	if compress = acceptsGzip(r.request.Header["Accept-Encoding"]); compress {
		r.Header["Content-Encoding"] = gzipCoding
		delete(r.Header, "Content-Length")
	}
	return compress
}

// Finish sends what is held with the status, or waits until the client has the rest of a streamed body.
// After an error the body is incomplete, and the connection must be broken.
func (r *Response) Finish(status int) error {
	if r.relay != nil {
		return r.relay.finish()
	}
	if r.streaming {
		return nil
	}
	body := r.held
	r.size = int64(len(body))
	if r.completeHeader(status, len(body)) {
		buffer := buffers.Get().(*[holdSize]byte)
		defer buffers.Put(buffer)
		body = compressed(buffer[:0], body)
	}
	r.Header["Content-Length"] = []string{strconv.Itoa(len(body))}
	_ = http.NewResponseController(r.w).SetWriteDeadline(time.Now().Add(stallTimeout)) // a writer without deadlines still writes
	r.w.WriteHeader(status)
	_, _ = r.w.Write(body) // the length tells the client of a failed write
	return nil
}

// Break gives up on a streamed body. The caller then breaks the connection.
func (r *Response) Break() {
	if r.relay != nil {
		r.relay.abandon()
	}
}

// Streaming reports whether the status has been sent.
func (r *Response) Streaming() bool { return r.streaming }

// Size is how many bytes of the body have been passed on, before any compression.
func (r *Response) Size() int64 { return r.size }

// TakeOver leaves the answer to the caller, as a WebSocket or a stream of events needs. Nothing must have been written.
func (r *Response) TakeOver() http.ResponseWriter {
	r.completeHeader(r.Status, 0)
	r.streaming = true
	return r.w
}
