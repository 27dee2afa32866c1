package subscribe

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/coder/websocket"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/web"
)

const (
	// mostOpening is how many subscriptions of a socket may wait for their first answer before it is no longer read.
	mostOpening = 16
	// strangerReadLimit bounds a message from a client that has yet to show the credentials which the server needs.
	strangerReadLimit = 256 << 10
	// farewell is how long a client has to take its last messages when the server stops.
	farewell = 2 * time.Second
)

func isHandshake(r *web.Request) bool { return strings.EqualFold(r.Header.Get("Upgrade"), "websocket") }

// socket is a WebSocket and its subscriptions. One goroutine reads, and each subscription has one that writes.
type socket struct {
	*Service
	conn    *websocket.Conn
	request *web.Request
	// ctx ends with the connection, and ending it cuts the connection.
	ctx     context.Context
	cut     context.CancelFunc
	login   *time.Timer // runs until the client is known
	opening chan struct{}
	writers sync.WaitGroup
	writing sync.Mutex

	feedsMu sync.Mutex
	feeds   map[string]*feed // by spuid
}

func (s *Service) serveSocket(w *web.Response, r *web.Request) error {
	if err := r.MayOpenSocket(); err != nil {
		return err
	}
	// Without a header, the credentials may still come in a message.
	unknown := r.Recognise()
	if unknown != nil && (r.Header.Get("Authorization") != "" || web.StatusOf(unknown) != http.StatusUnauthorized) {
		return s.tokens.explain(unknown, r.Header.Get("Authorization"))
	}
	giveBack, err := s.connectionQuota.take(r, r.User, 1)
	if err != nil {
		return err
	}
	defer giveBack()
	conn, err := websocket.Accept(w.TakeOver(), r.Request, &websocket.AcceptOptions{InsecureSkipVerify: true}) // MayOpenSocket has checked the origin
	if w.Status = http.StatusSwitchingProtocols; err != nil {
		w.Status = http.StatusBadRequest
		return nil // Accept has answered
	}
	gauge := s.metrics.connections.WithLabelValues("websocket")
	gauge.Inc()
	defer gauge.Dec()

	k := &socket{Service: s, conn: conn, request: r, opening: make(chan struct{}, mostOpening), feeds: map[string]*feed{}}
	// A server that stops ends the contexts of its requests at once, which would cut the socket before its farewell.
	k.ctx, k.cut = context.WithCancel(context.WithoutCancel(r.Context()))
	conn.SetReadLimit(min(strangerReadLimit, s.site.Policy().MaxBody))
	k.login = time.AfterFunc(s.options.loginTimeout, func() { _ = conn.Close(websocket.StatusPolicyViolation, "this server needs credentials") })
	if unknown == nil {
		k.welcome()
	}
	k.writers.Go(k.attend)
	k.read()
	k.login.Stop()
	k.cut()
	_ = conn.CloseNow()
	k.writers.Wait()
	return nil
}

func (k *socket) welcome() {
	k.login.Stop()
	k.conn.SetReadLimit(k.site.Policy().MaxBody)
}

// attend pings, and says goodbye when the server stops.
func (k *socket) attend() {
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	defer context.AfterFunc(k.life, func() {
		time.AfterFunc(farewell, k.cut)
		_ = k.conn.Close(websocket.StatusGoingAway, live.ErrShutdown.Error())
	})()
	for {
		select {
		case <-k.ctx.Done():
			return
		case <-ticker.C:
			// A missing pong proves nothing, as many clients read only when they are asked to. TCP finds a dead peer.
			if k.writing.TryLock() {
				k.writing.Unlock()
				ctx, cancel := context.WithTimeout(k.ctx, heartbeat)
				_ = k.conn.Ping(ctx)
				cancel()
			}
		}
	}
}

func (k *socket) read() {
	for {
		_, text, err := k.conn.Read(k.ctx)
		if err != nil {
			return
		}
		m, err := parseMessage(text)
		switch {
		case err != nil:
		case m.params == nil:
			err = k.unsubscribe(m.spuid)
		default:
			err = k.subscribe(m)
		}
		if err != nil {
			k.refuse(m, err)
		}
	}
}

func (k *socket) refuse(m message, err error) {
	told := k.report(err)
	if told.Alias, told.SPUID = m.alias, m.spuid; told.Status == http.StatusBadRequest && m.authorization != "" {
		told.Status = http.StatusUnprocessableEntity // at 400 sepa-js gets a new token and asks again, for ever
	}
	k.sendText(told.json())
}

// identify prefers the credentials of a message to those of the handshake, which it checks anew.
func (k *socket) identify(authorization string) (users.User, error) {
	authorization = cmp.Or(authorization, k.request.Header.Get("Authorization"))
	user, err := k.request.Identify(authorization)
	return user, k.tokens.explain(err, authorization)
}

func (k *socket) subscribe(m message) error {
	user, err := k.identify(m.authorization)
	if err != nil {
		return err
	}
	k.welcome()
	f, err := k.reserve(k.request, user, m.params)
	if err != nil {
		return err
	}
	answered := make(chan struct{})
	k.opening <- struct{}{}
	k.writers.Go(func() {
		defer f.close()
		done := sync.OnceFunc(func() {
			<-k.opening
			close(answered)
		})
		defer done()
		if err := k.open(f, m); err != nil {
			f.close()
			k.refuse(m, err)
			return
		}
		k.forward(f, done)
	})
	if m.alias == "" { // only their order tells such answers apart
		<-answered
	}
	return nil
}

func (k *socket) open(f *feed, m message) (err error) {
	defer fault.Recover(&err)
	if err := f.open(k.ctx, k.request, m.params); err != nil {
		return err
	}
	k.feedsMu.Lock()
	defer k.feedsMu.Unlock()
	k.feeds[f.spuid] = f
	return nil
}

// forward sends a subscription's notifications, and then how it ended.
func (k *socket) forward(f *feed, sentOne func()) {
	n, err := f.next(k.ctx)
	for ; err == nil; n, err = f.next(k.ctx) {
		if !k.send(func(w io.Writer) error { return f.write(w, n) }) {
			if errors.Is(f.Err(), live.ErrSlow) {
				f.drop(f.Err())
			}
			return
		}
		sentOne()
	}
	k.take(f.spuid)
	f.close()
	switch {
	case k.ctx.Err() != nil || k.life.Err() != nil: // the closing of the socket says it for all
	case errors.Is(err, live.ErrClosed):
		text, _ := json.Marshal(map[string]map[string]string{"unsubscribed": {"spuid": f.spuid}}) // strings cannot fail
		k.sendText(text)
	case errors.Is(err, live.ErrSlow):
		k.sendText(f.drop(err).json())
		_ = k.conn.Close(websocket.StatusPolicyViolation, live.ErrSlow.Error())
	default:
		k.sendText(f.drop(err).json())
	}
}

func (k *socket) take(spuid string) *feed {
	k.feedsMu.Lock()
	defer k.feedsMu.Unlock()
	f := k.feeds[spuid]
	delete(k.feeds, spuid)
	return f
}

// unsubscribe needs no credentials, as a socket reaches only its own subscriptions. The answer comes from forward,
// and so after the last notification.
func (k *socket) unsubscribe(spuid string) error {
	f := k.take(spuid)
	if f == nil {
		return web.Refuse(http.StatusNotFound, "use the spuid of a notification on this connection", "there is no such subscription")
	}
	f.Close()
	return nil
}

func (k *socket) sendText(text []byte) {
	k.send(func(w io.Writer) error {
		_, err := w.Write(text)
		return err
	})
}

// send writes one message, or cuts the connection.
func (k *socket) send(spell func(io.Writer) error) bool {
	k.writing.Lock()
	defer k.writing.Unlock()
	w := &frames{socket: k, stall: time.AfterFunc(k.options.stallTimeout, k.cut)}
	defer w.stall.Stop()
	err := spell(w)
	if err == nil {
		err = w.finish()
	}
	if err != nil && !errors.Is(err, net.ErrClosed) { // a closing in good order takes its course
		k.cut()
	}
	return err == nil
}

// frames sends a small message in one frame, and streams a large one.
type frames struct {
	*socket
	stall  *time.Timer
	held   []byte
	stream io.WriteCloser
}

const frameSize = 32 << 10

func (w *frames) Write(p []byte) (_ int, err error) {
	if w.held = append(w.held, p...); len(w.held) < frameSize {
		return len(p), nil
	}
	if w.stream == nil {
		if w.stream, err = w.conn.Writer(w.ctx, websocket.MessageText); err != nil {
			return 0, err
		}
	}
	_, err = w.stream.Write(w.held)
	w.held = w.held[:0]
	w.stall.Reset(w.options.stallTimeout)
	return len(p), err
}

func (w *frames) finish() error {
	if w.stream == nil {
		return w.conn.Write(w.ctx, websocket.MessageText, w.held)
	}
	if _, err := w.stream.Write(w.held); err != nil {
		return err
	}
	return w.stream.Close()
}
