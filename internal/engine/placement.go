package engine

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
)

// placement says where the statements of a query run, in an engine with several databases. It is nil in any other.
type placement struct {
	*databases
	// others are the named databases that a run with a leftover may read, in the order of databases.named.
	others []*namedDatabase
}

// place ends the translation of q. One database gets it whole if it can.
func (d *databases) place(q *Query, sources *federation.Federation, pattern sparql.Pattern, among federation.Query) (_ *Query, err error) {
	q.placement = &placement{databases: d}
	defaultGraph, catalogs := sparql.Node{Term: among.DefaultGraph}, d.catalogs()
	parts := sync.OnceValue(func() *federation.Databases {
		return federation.OverDatabases(pattern, among, catalogs, func(t *translate.Translator) eval.Compiler { return leafCompiler(t.Compile, nil, defaultGraph) })
	})
	among.Local = func(p sparql.Pattern, graph sparql.Node) (eval.Leaf, error) { return parts().Compile(p, graph) }
	if q.federated, err = sources.Plan(pattern, among); err != nil {
		return nil, err
	}
	if q.federated != nil {
		q.leftover = q.federated.Plan
	} else {
		if name, ok := among.Translator.SoleDatabase(pattern, defaultGraph); ok {
			if q.statement, err = among.Translator.For(catalogs[name]).Compile(pattern, defaultGraph); err == nil {
				q.db, q.columns = q.databaseOf(q.statement), columnsOf(q.vars, q.statement.Vars)
				return q, nil
			} else if !errors.Is(err, plan.ErrLeftover) {
				return nil, err
			}
		}
		if q.leftover, err = eval.BuildFederated(pattern, parts()); err != nil {
			return nil, err
		}
	}
	q.columns = columnsOf(q.vars, q.leftover.Vars())
	for _, other := range d.named {
		if slices.Contains(parts().Names(), other.name) {
			q.placement.others = append(q.placement.others, other)
		}
	}
	return q, nil
}

// of returns the named database for which a statement was made, or nil for the engine's own.
func (p *placement) of(s *translate.Statement) *namedDatabase {
	if p != nil && s != nil {
		for _, d := range p.named {
			if d.engine.catalog == s.Catalog() {
				return d
			}
		}
	}
	return nil
}

// or returns where a statement runs, given a connection to the engine's own database.
func (p *placement) or(own postgres.Querier, s *translate.Statement) postgres.Querier {
	if d := p.of(s); d != nil {
		return d
	}
	return own
}

func (q *Query) databaseOf(s *translate.Statement) database {
	if d := q.placement.of(s); d != nil {
		return d
	}
	return q.db
}

// label returns a line of SQL comment that names the database of a statement, if there are several.
func (p *placement) label(s *translate.Statement) string {
	if p == nil {
		return ""
	}
	return "-- Database: " + p.nameOf(s) + "\n"
}

// suffix is label for the end of a line.
func (p *placement) suffix(s *translate.Statement) string {
	if p == nil {
		return ""
	}
	return ", in " + p.nameOf(s)
}

func (p *placement) nameOf(s *translate.Statement) string {
	return cmp.Or(cmp.Or(p.of(s), p.main).name, "--db")
}

// readsNamed reports whether a query may read another database than the engine's own.
func (q *Query) readsNamed() bool {
	return q.placement != nil && (len(q.placement.others) > 0 || q.placement.of(q.statement) != nil)
}

// namedKey finds the connection to a named database in the context of a run.
type namedKey struct{ *catalog.Catalog }

// inSnapshots calls run with a snapshot of each database that it may read. All runs take their connections
// in one order, after the engine's own, so none waits for one that a run behind it holds.
func (p *placement) inSnapshots(ctx context.Context, run func(context.Context) error) error {
	if p == nil || len(p.others) == 0 {
		return run(ctx)
	}
	d, rest := p.others[0], placement{others: p.others[1:]}
	return d.Snapshot(ctx, func(snapshot postgres.Querier) error {
		return rest.inSnapshots(context.WithValue(ctx, namedKey{d.engine.catalog}, &connection{db: snapshot, turn: make(chan struct{}, 1)}), run)
	})
}

// connectionFor returns the one at which a statement of a run takes its turn.
func connectionFor(ctx context.Context, s *translate.Statement) *connection {
	if c, ok := ctx.Value(namedKey{s.Catalog()}).(*connection); ok {
		return c
	}
	return ctx.Value(snapshotKey{}).(*connection)
}

// Query implements postgres.Querier.
func (d *namedDatabase) Query(ctx context.Context, sql string, row func([][]byte) error, parameters ...[]byte) error {
	return blaming{named: d, db: d.connections()}.Query(ctx, sql, row, parameters...)
}

func (d *namedDatabase) connections() database { return cmp.Or(d.via, database(d.engine.db)) }

// Snapshot implements database.
func (d *namedDatabase) Snapshot(ctx context.Context, use func(postgres.Querier) error) error {
	return d.snapshot(ctx, func(snapshot postgres.Querier) error { return use(blaming{named: d, db: snapshot}) })
}

// snapshot names the database only in the errors that are not those of use.
func (d *namedDatabase) snapshot(ctx context.Context, use func(postgres.Querier) error) error {
	var ofUse error
	err := d.connections().Snapshot(ctx, func(snapshot postgres.Querier) error {
		ofUse = use(snapshot)
		return ofUse
	})
	if ofUse != nil || ctx.Err() != nil {
		return cmp.Or(ofUse, err)
	}
	return d.blame(err)
}

// blaming names its database in the errors that come from there.
type blaming struct {
	named *namedDatabase
	db    postgres.Querier
}

func (b blaming) Query(ctx context.Context, sql string, row func([][]byte) error, parameters ...[]byte) error {
	var ofRow error
	err := b.db.Query(ctx, sql, func(values [][]byte) error { ofRow = row(values); return ofRow }, parameters...)
	if ofRow != nil || ctx.Err() != nil {
		return err
	}
	return b.named.blame(err)
}
