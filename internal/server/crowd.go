package server

import (
	"container/list"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
)

// crowd bounds the connections of clients, so that files are left for databases, spools and reloads.
// It is no listener, which would hide the *net.TCPConn from guardBareBody.
type crowd struct {
	most int

	mu    sync.Mutex
	open  map[net.Conn]*visitor
	quiet list.List // of the connections without a request, the longest so first
}

type visitor struct {
	quiet    *list.Element
	hijacked bool
}

func newCrowd(openFiles int) *crowd {
	return &crowd{most: openFiles - min(openFiles/2, 512), open: map[net.Conn]*visitor{}}
}

// track closes the connection that has been quiet for longest when there is one too many, which may be the new one.
func (c *crowd) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if state == http.StateNew {
		c.open[conn] = &visitor{}
	}
	v := c.open[conn]
	if v == nil {
		return
	}
	c.stir(v)
	switch state {
	case http.StateNew, http.StateIdle:
		v.quiet = c.quiet.PushBack(conn)
	case http.StateClosed:
		delete(c.open, conn)
	default:
		v.hijacked = state == http.StateHijacked
	}
	if len(c.open) > c.most {
		oldest := c.quiet.Front().Value.(net.Conn)
		c.stir(c.open[oldest])
		delete(c.open, oldest)
		if secure, ok := oldest.(*tls.Conn); ok {
			oldest = secure.NetConn() // TLS would wait to say goodbye
		}
		oldest.Close()
	}
}

func (c *crowd) stir(v *visitor) {
	if v.quiet != nil {
		c.quiet.Remove(v.quiet)
		v.quiet = nil
	}
}

// around counts a hijacked connection, of which net/http says no more, until its handler returns.
func (c *crowd) around(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header["Upgrade"] != nil {
			defer func() {
				conn := r.Context().Value(connKey{}).(net.Conn)
				c.mu.Lock()
				defer c.mu.Unlock()
				if v := c.open[conn]; v != nil && v.hijacked {
					delete(c.open, conn)
				}
			}()
		}
		handler.ServeHTTP(w, r)
	})
}
