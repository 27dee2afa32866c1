package subscribe

import (
	"net"
	"net/http"
	"sync"

	"github.com/qtserve/qtserve/internal/web"
)

// quota bounds how much of something each client holds.
type quota struct {
	what string
	most int

	mu   sync.Mutex
	held map[string]int
}

func newQuota(what string, most int) *quota {
	return &quota{what: what, most: most, held: map[string]int{}}
}

// take charges a user, or without one the request's address.
func (q *quota) take(r *web.Request, user string, amount int) (giveBack func(), _ error) {
	client := user
	if client == "" {
		host, _, _ := net.SplitHostPort(r.RemoteAddr)
		client = ":" + host // no user's name has a colon
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.held[client]+amount > q.most {
		return nil, web.Refuse(http.StatusTooManyRequests, "end some, or raise the server's --max-client-"+q.what,
			"one client may have at most %d %s", q.most, q.what)
	}
	q.held[client] += amount
	return sync.OnceFunc(func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		if q.held[client] -= amount; q.held[client] == 0 {
			delete(q.held, client)
		}
	}), nil
}
