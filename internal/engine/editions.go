package engine

import (
	"sync/atomic"

	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/sparql"
)

// edition asks the peers what they hold now. It is nil without any.
func (e *Engine) edition() *federation.Edition {
	if e.config == nil || e.config.Remote.Network == nil {
		return nil
	}
	return e.config.Remote.Network.Edition()
}

// Edition returns what the peers held when the query was translated, and nil without any.
func (q *Query) Edition() *federation.Edition { return q.edition }

// followEditions makes each call of Rows read what the peers hold then, for a query that is kept.
func (e *Engine) followEditions(q *Query, parsed *sparql.Query, r Request) {
	if q.edition == nil {
		return
	}
	var last atomic.Pointer[Query]
	last.Store(q)
	q.latest = func() (*Query, error) {
		now, known := r, last.Load()
		if now.edition = e.edition(); now.edition == known.edition {
			return known, nil
		}
		next, err := e.translate(parsed, &now, nil)
		if err == nil {
			last.Store(next)
		}
		return next, err
	}
}
