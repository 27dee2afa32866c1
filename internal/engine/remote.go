package engine

import "context"

// Remote says which other servers queries may use.
type Remote struct{}

// Outreach is what one request asks of other servers. It is part of the cache's key.
type Outreach struct {
	// AnyHost lets SERVICE and LOAD go beyond the sources and the allowed hosts.
	AnyHost bool
	// Partial lets a query go on without a source that fails.
	Partial bool
}

// remote is what an engine knows of other servers.
type remote struct{}

// openRemote runs once the rest is set up.
func (e *Engine) openRemote(context.Context, *Config, inputs) error {
	e.remote = &remote{}
	return nil
}

// IsSet reports whether other servers give the graph any triples.
func (r *Remote) IsSet() bool { return false }

func (r *remote) close() {}
