package engine

import (
	"context"
	"slices"

	"github.com/qtserve/qtserve/internal/postgres"
)

// A transaction and a job reach the named databases through connections that they keep, as they do the engine's own.

// through returns the same databases, with a connection for each of the named ones.
func (d *databases) through(connections []database) *databases {
	own := &databases{main: d.main}
	for i, other := range d.named {
		reached := *other
		reached.via = connections[i]
		own.named = append(own.named, &reached)
	}
	return own
}

// among returns the same placement for the result of databases.through. A nil d changes nothing.
func (p *placement) among(d *databases) *placement {
	if d == nil {
		return p
	}
	own := &placement{databases: d}
	for _, other := range p.others {
		own.others = append(own.others, d.named[slices.Index(p.named, other)])
	}
	return own
}

// pinned lends the databases as they are now. It takes its connections in the order of placement.inSnapshots.
func (d *databases) pinned(ctx context.Context, use func(*databases), taken ...database) error {
	switch {
	case d == nil:
		use(nil)
		return nil
	case len(taken) == len(d.named):
		use(d.through(taken))
		return nil
	}
	next := d.named[len(taken)]
	return next.snapshot(ctx, func(snapshot postgres.Querier) error {
		// PostgreSQL takes the snapshot at the first statement.
		if err := snapshot.Query(ctx, "SELECT", func([][]byte) error { return nil }); err != nil {
			return next.blame(err)
		}
		return d.pinned(ctx, use, append(taken, pinned{snapshot})...)
	})
}

// apart lends the databases with a further connection each, which opens on demand.
func (d *databases) apart(use func(*databases) error) error {
	if d == nil {
		return use(nil)
	}
	var connections []database
	for _, other := range d.named {
		connection, err := other.engine.db.Apart()
		if err != nil {
			return other.blame(err)
		}
		defer connection.Close()
		connections = append(connections, connection)
	}
	return use(d.through(connections))
}

// pools tells how the pool of each database is used just now, the engine's own first.
func (e *Engine) pools() []postgres.Connections {
	all := []postgres.Connections{e.Connections()}
	if e.databases != nil {
		for _, other := range e.databases.named {
			all = append(all, other.engine.Connections())
		}
	}
	return all
}

// HasFullPool reports whether a query may have to wait for a connection.
func (e *Engine) HasFullPool() bool {
	return slices.ContainsFunc(e.pools(), func(pool postgres.Connections) bool { return pool.Max > 0 && pool.Busy >= pool.Max })
}

// smallestPool is how many connections each of the databases allows.
func (e *Engine) smallestPool() int {
	return slices.MinFunc(e.pools(), func(a, b postgres.Connections) int { return a.Max - b.Max }).Max
}
