package pgtest

import (
	"testing"

	"github.com/qtserve/qtserve/internal/embedded"
)

// Logical is a server of one test's own that allows logical replication.
type Logical struct {
	server *embedded.Server
	t      testing.TB
}

// StartLogical returns a server that is stopped when the test ends.
func StartLogical(t testing.TB) *Logical {
	t.Helper()
	own, err := embedded.Start(t.Context(), embedded.Options{})
	check(t, err)
	t.Cleanup(func() { check(t, own.Stop()) })
	l := &Logical{server: own, t: t}
	l.Restart()
	return l
}

// URL names its database.
func (l *Logical) URL() string { return l.server.URL() }

// Restart ends all sessions. The settings, as name=value, hold until the next one.
func (l *Logical) Restart(settings ...string) {
	l.t.Helper()
	check(l.t, l.server.Restart(l.t.Context(), append([]string{"wal_level=logical", "max_wal_senders=10"}, settings...)...))
}
