package engine

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/sqlgen"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/trino"
)

// Route says where a query's SQL runs.
type Route uint8

// The routes.
const (
	AutoRoute Route = iota // by the query's tables and cost
	PostgresRoute
	TrinoRoute
)

// Routes gives the routes by the names that users write.
var Routes = map[string]Route{"auto": AutoRoute, "postgres": PostgresRoute, "trino": TrinoRoute}

// DefaultTrinoAbove is the TrinoAbove for users who have not chosen one.
const DefaultTrinoAbove = 100_000_000

// cluster is the engine's way to Trino.
type cluster struct {
	db      *trino.DB // nil if SQL is only printed
	schemas *trino.Schemas
	config  *Config
	graph   *trinoGraph
	rows    sync.Map // the estimates for Trino's own tables that have been asked for
}

// usesTrino reports whether some SQL may be for Trino.
func (c *Config) usesTrino() bool { return c.Trino != "" || c.PrintForTrino || trino.IsURL(c.Database) }

// connectAll is connect for an engine that can use Trino.
func (e *Engine) connectAll(ctx context.Context, config *Config) (err error) {
	if !trino.IsURL(config.Database) {
		return e.connect(ctx, config)
	}
	if config.Trino != "" || len(config.Init) > 0 {
		return source.Errorf(source.Pos{}, "give PostgreSQL's URL in --db, or leave that option out", "--trino and --init need a PostgreSQL database, and --db names Trino")
	}
	if config.Store {
		return source.Errorf(source.Pos{}, "give PostgreSQL's URL in --db and Trino's in --trino", "the store and jobs need a PostgreSQL database, and --db names Trino")
	}
	metadata, err := config.readMetadata()
	if err != nil {
		return err
	}
	if err := e.openCluster(ctx, config.Database, config.Connection.User, config.Connection.Password); err != nil {
		return err
	}
	return e.declare(ctx, config, metadata)
}

// openCluster adds Trino's tables to the catalog, or makes one of them.
func (e *Engine) openCluster(ctx context.Context, url, user, password string) (err error) {
	e.cluster = &cluster{}
	if e.cluster.db, err = trino.Open(ctx, url, user, password); err != nil {
		return err
	}
	e.catalog, e.cluster.schemas, err = e.cluster.db.Catalog(ctx, e.catalog)
	return err
}

// describer asks the database whose SQL each query is in.
func (e *Engine) describer() catalog.Describer {
	if e.cluster == nil {
		return e.db.Describe
	}
	return e.cluster.schemas.Describer(e.db.Describe)
}

// placeLenses tells apart the lenses whose SQL is Trino's.
func (e *Engine) placeLenses() {
	for _, lens := range e.catalog.Lenses {
		if e.cluster != nil && lens.Table != nil {
			lens.Table.Catalog = e.cluster.schemas.CatalogOf(lens.Table.Query)
		}
	}
}

// schemaFault returns why Trino's tables may have seemed to be missing.
func (e *Engine) schemaFault() error {
	if e.cluster == nil {
		return nil
	}
	return e.cluster.schemas.Err()
}

// translateAmong chooses where a query runs, and translates it for that.
func (e *Engine) translateAmong(sources *federation.Federation, mappings block.TMappings, parsed *sparql.Query, r *Request, trace *translate.Trace) (*Query, error) {
	if e.cluster == nil {
		if r.Route == TrinoRoute {
			return nil, source.Errorf(source.Pos{}, "start qtserve with --trino URL, or leave the route open", "the query cannot run on Trino: none is configured")
		}
		return e.translateFor(translate.Postgres, sources, mappings, parsed, r, trace)
	}
	onTrino := func(format string, args ...any) (*Query, error) {
		adapted, contents, err := r.onTrino(e.cluster.graph)
		if err != nil {
			return nil, err
		}
		q, err := e.translateFor(translate.Trino, sources, adapted, parsed, r, trace)
		if err == nil {
			q.cluster, q.route = e.clusterFor(contents), "Trino: "+fmt.Sprintf(format, args...)
			q.db = q.cluster
		}
		return q, err
	}
	config := e.cluster.config
	switch alone := trino.IsURL(config.Database); {
	case r.onTrino == nil:
	case r.Route == TrinoRoute || config.PrintForTrino:
		return onTrino("the request says so")
	case alone && r.Route == PostgresRoute:
		return nil, source.Errorf(source.Pos{}, "give PostgreSQL's URL in --db and Trino's in --trino", "the query cannot run on PostgreSQL: only Trino is configured")
	case alone:
		return onTrino("it is the only database")
	}
	direct := func(trace *translate.Trace) (*Query, error) {
		return e.translateFor(translate.CostedPostgres, sources, mappings, parsed, r, trace)
	}
	q, err := direct(nil)
	if foreign := (*sqlgen.ForeignError)(nil); errors.As(err, &foreign) && r.onTrino == nil {
		return nil, source.Errorf(source.Pos{}, "ask for the data in a query of its own",
			"an update, or a transaction that may write, reads only PostgreSQL, but %v", foreign)
	} else if foreign != nil && r.Route == AutoRoute {
		return onTrino("%v", foreign)
	} else if foreign != nil {
		return nil, source.Errorf(source.Pos{}, "leave the route open", "the query cannot run on PostgreSQL: %v", foreign)
	} else if err != nil {
		return nil, err
	}
	reason, cost, limit := "the request says so", q.cost(), config.TrinoAbove
	switch {
	case r.onTrino == nil:
		reason = "Trino cannot see the changes of a transaction"
	case r.Route == PostgresRoute:
	case cost < float64(limit):
		reason = fmt.Sprintf("it has all the tables, and the estimated cost %.0f is under %d", cost, limit)
	default:
		costly, err := onTrino("the estimated cost %.0f is not under %d", cost, limit)
		mayFail := func(s *translate.Statement) bool { return s.MayFail }
		if err == nil && (costly.leftover == nil || q.leftover != nil) && !slices.ContainsFunc(costly.statements(), mayFail) {
			return costly, nil
		}
		// Streaming so many rows into the leftover would be slower than either database.
		reason = fmt.Sprintf("the estimated cost %.0f is not under %d, but Trino cannot compute all of the query", cost, limit)
	}
	if trace != nil {
		*trace = translate.Trace{}
		if q, err = direct(trace); err != nil {
			return nil, err
		}
	}
	q.route = "PostgreSQL: " + reason
	return q, nil
}

// cost estimates the work of the query's statements, if they were translated with costs.
func (q *Query) cost() (total float64) {
	for _, statement := range q.statements() {
		total += statement.Cost
	}
	return total
}

// measured gives the tables that only Trino has the rows that it estimates. Setup leaves that out, as it takes a statement for each.
func (c *cluster) measured(ctx context.Context, q *plan.Select) (_ *plan.Select, err error) {
	if c == nil {
		return q, nil
	}
	q = q.MapSources(func(src plan.Source) plan.Relation {
		t := src.Table()
		if t == nil {
			return plan.MapSelects(src.Rel, func(inner *plan.Select) *plan.Select {
				if err == nil {
					inner, err = c.measured(ctx, inner)
				}
				return inner
			})
		} else if t.Catalog == "" || t.Query != "" || err != nil {
			return src.Rel
		}
		rows, known := c.rows.Load(t)
		if !known {
			if rows, err = c.db.Rows(ctx, t); err != nil {
				return src.Rel
			}
			c.rows.Store(t, rows)
		}
		own := *t
		own.Rows = rows.(float64)
		return plan.Table{Table: &own}
	})
	return q, err
}

// OnTrino reports whether the query's SQL is Trino's.
func (q *Query) OnTrino() bool { return q.cluster != nil }

// where returns the database for the query's statements. A transaction's snapshot does not reach Trino.
func (q *Query) where() database {
	if q.cluster != nil {
		return q.cluster
	}
	return q.databaseOf(q.statement)
}
