package server

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

const (
	maxHeaderSize = 1 << 20 // which also bounds a query in the URL

	headerTimeout = 20 * time.Second // which also bounds a TLS handshake
	readTimeout   = time.Minute      // for a whole request
	idleTimeout   = 5 * time.Minute
	// cancelGrace is how long cancelled requests have to end their statements and break their answers.
	cancelGrace = 3 * time.Second
)

// Serve answers on the listener until ctx ends. It then lets running requests finish for the policy's
// ShutdownGrace, and cancels the rest.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	requests, cancelRequests := context.WithCancel(context.WithoutCancel(ctx))
	defer cancelRequests()
	clients := newCrowd(openFileLimit())
	server := &http.Server{
		Handler:           clients.around(s),
		ConnState:         clients.track,
		BaseContext:       func(net.Listener) context.Context { return requests },
		ConnContext:       func(ctx context.Context, c net.Conn) context.Context { return context.WithValue(ctx, connKey{}, c) },
		ErrorLog:          slog.NewLogLogger(s.site.Log.Handler(), slog.LevelWarn),
		MaxHeaderBytes:    maxHeaderSize,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		IdleTimeout:       idleTimeout,
		HTTP2:             &http.HTTP2Config{WriteByteTimeout: readTimeout},
	}
	defer server.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Wrapf(err, "cannot serve at %s", listener.Addr())
	case <-ctx.Done():
	}
	if !drains(server, s.site.Policy().ShutdownGrace) {
		s.site.Log.Warn("cancelling the requests that are still running")
		cancelRequests()
		drains(server, cancelGrace)
	}
	return nil
}

func drains(server *http.Server, within time.Duration) bool {
	ctx, cancel := context.WithTimeout(context.Background(), within)
	defer cancel()
	return !errors.Is(server.Shutdown(ctx), context.DeadlineExceeded)
}

type connKey struct{}

// bareBody is the connection of an HTTP/1.0 request, and empty for others. There a body without a length ends when the
// connection does, so only a reset tells the client that it is incomplete.
type bareBody struct{ conn *net.TCPConn }

// guardBareBody makes any closing of the connection a reset, also by the end of the process.
func guardBareBody(r *http.Request) (b bareBody) {
	if r.ProtoAtLeast(1, 1) {
		return b
	}
	conn := r.Context().Value(connKey{})
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	if b.conn, _ = conn.(*net.TCPConn); b.conn != nil {
		_ = b.conn.SetLinger(0) // it fails only if the connection is gone
	}
	return b
}

func (b bareBody) end(broken bool) {
	switch {
	case b.conn == nil:
	case broken:
		b.conn.Close() // before TLS can announce an orderly end
	default:
		_ = b.conn.SetLinger(-1)
	}
}

// Certificate is a server's key and chain, from files that can be read again.
type Certificate struct {
	chainFile, keyFile string
	current            atomic.Pointer[tls.Certificate]
}

// LoadCertificate reads two PEM files, which may be the same.
func LoadCertificate(chainFile, keyFile string) (*Certificate, error) {
	c := &Certificate{chainFile: chainFile, keyFile: keyFile}
	return c, c.Reload()
}

// Reload reads the files again, for the connections to come. If they are bad, the certificate stays as it was.
func (c *Certificate) Reload() error {
	chain, chainErr := source.ReadFile(c.chainFile)
	key, keyErr := source.ReadFile(c.keyFile)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return err
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return source.Errorf(source.Pos{File: c.chainFile}, "give a PEM chain that starts with the server's certificate, and its key in PEM without a passphrase",
			"cannot use this certificate with the key in %s: %v", c.keyFile, err)
	}
	c.current.Store(&pair)
	return nil
}

// Secure returns a listener that speaks TLS, and offers HTTP/2.
func (c *Certificate) Secure(listener net.Listener) net.Listener {
	return tls.NewListener(listener, &tls.Config{
		MinVersion:     tls.VersionTLS12,
		NextProtos:     []string{"h2", "http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current.Load(), nil },
	})
}
