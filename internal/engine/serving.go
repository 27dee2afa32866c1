package engine

import (
	"github.com/qtserve/qtserve/internal/embedded"
	"github.com/qtserve/qtserve/internal/postgres"
)

// DetachDatabase hands over the embedded database that the engine has started, if any, so that it can outlive
// the engine. The caller stops it after Close.
func (e *Engine) DetachDatabase() (server *embedded.Server) {
	server, e.server = e.server, nil
	return server
}

// Connections tells how the pool is used just now. An engine may have no PostgreSQL.
func (e *Engine) Connections() postgres.Connections {
	if e.db == nil {
		return postgres.Connections{}
	}
	return e.db.Connections()
}
