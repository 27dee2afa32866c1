package trino

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

// Schemas finds Trino's tables during setup. A schema is read when a name first needs it, as a cluster may have thousands.
// It is not safe for concurrent use.
type Schemas struct {
	db       *DB
	ctx      context.Context //nolint:containedctx // that of the setup, as a catalog's look-ups take none
	catalogs []string
	tables   map[[2]string][]*catalog.Table // by catalog and schema
	// direct is PostgreSQL's own catalog of the session's catalog, or nil.
	direct *catalog.Catalog
	err    error
}

// Catalog returns a catalog in which Trino's tables can be looked up until ctx ends. If direct is not nil, it is that
// of the database which the session's catalog reads, and is extended. Then only names of three parts mean Trino's tables.
// Trino tells no keys.
func (db *DB) Catalog(ctx context.Context, direct *catalog.Catalog) (*catalog.Catalog, *Schemas, error) {
	s := &Schemas{db: db, ctx: ctx, direct: direct, tables: map[[2]string][]*catalog.Table{}}
	err := db.Query(ctx, "SHOW CATALOGS", func(row [][]byte) error {
		s.catalogs = append(s.catalogs, string(row[0]))
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	if !slices.Contains(s.catalogs, db.catalog) {
		return nil, nil, source.Errorf(source.Pos{}, sqlsource.Suggest(db.catalog, "catalogs", s.catalogs), "%s has no catalog %q", db.place, db.catalog)
	}
	cat := direct
	if cat == nil {
		cat = &catalog.Catalog{SearchPath: []string{db.schema}, SpecialFunctions: map[string]bool{}, Tables: s.schema(db.catalog, db.schema)}
	}
	cat.Foreign = s.find
	err = db.Query(ctx, "SHOW FUNCTIONS", func(row [][]byte) error {
		const name, functionType, deterministic = 0, 3, 4
		if string(row[functionType]) != "scalar" || string(row[deterministic]) != "t" {
			cat.SpecialFunctions[string(row[name])] = true
		}
		return nil
	})
	return cat, s, cmp.Or(s.err, err)
}

// Err returns the first failure to read a schema, whose tables then seemed to be missing.
func (s *Schemas) Err() error { return s.err }

func (s *Schemas) find(catalogName, schema, name string) *catalog.Table {
	if catalogName == "" && s.direct != nil {
		return nil
	}
	for _, t := range s.schema(strings.ToLower(cmp.Or(catalogName, s.db.catalog)), strings.ToLower(schema)) {
		if strings.EqualFold(t.Name, name) {
			return t
		}
	}
	return nil
}

func (s *Schemas) schema(catalogName, schema string) []*catalog.Table {
	tables, known := s.tables[[2]string{catalogName, schema}]
	if known || !slices.Contains(s.catalogs, catalogName) {
		return tables
	}
	query := "SELECT table_name, column_name, data_type FROM " + sqlsource.Quote(catalogName) + ".information_schema.columns " +
		"WHERE table_schema = '" + strings.ReplaceAll(schema, "'", "''") + "' ORDER BY table_name, ordinal_position"
	err := s.db.Query(s.ctx, query, func(row [][]byte) error {
		if len(tables) == 0 || tables[len(tables)-1].Name != string(row[0]) {
			tables = append(tables, &catalog.Table{Catalog: catalogName, Schema: schema, Name: string(row[0]), Rows: -1})
		}
		// Its NOT NULL is left out: few of the systems behind Trino enforce it.
		t := tables[len(tables)-1]
		t.Columns = append(t.Columns, catalog.Column{Name: string(row[1]), Type: typeOf(string(row[2]))})
		return nil
	})
	s.err, s.tables[[2]string{catalogName, schema}] = cmp.Or(s.err, err), tables
	return tables
}

// CatalogOf returns the Catalog of an opaque table with this SQL: empty if the SQL is PostgreSQL's.
func (s *Schemas) CatalogOf(query string) string {
	if s.direct == nil || slices.ContainsFunc(sqlsource.LongNames(query), func(name [3]string) bool {
		return slices.Contains(s.catalogs, strings.ToLower(name[0])) && s.direct.Lookup(name[0], name[1]) == nil
	}) {
		return s.db.catalog
	}
	return ""
}

// Describer asks Trino about the queries that are in its SQL, and direct about the others.
func (s *Schemas) Describer(direct catalog.Describer) catalog.Describer {
	const atOnce = 8
	return func(ctx context.Context, queries []string) ([]catalog.Description, error) {
		results := make([]catalog.Description, len(queries))
		var others []string
		var places []int
		var group errgroup.Group
		group.SetLimit(atOnce)
		for i, query := range queries {
			if s.CatalogOf(query) == "" {
				others, places = append(others, query), append(places, i)
				continue
			}
			group.Go(func() error {
				results[i].Catalog = s.db.catalog
				if results[i].Columns, results[i].Err = s.db.describe(ctx, query); postgres.IsUnavailable(results[i].Err) {
					return results[i].Err
				}
				return ctx.Err()
			})
		}
		if err := group.Wait(); err != nil || len(others) == 0 {
			return results, err
		}
		answers, err := direct(ctx, others)
		for i, answer := range answers {
			results[places[i]] = answer
		}
		return results, err
	}
}

// Rows returns Trino's estimate of a table's rows, which is negative if it has none.
func (db *DB) Rows(ctx context.Context, t *catalog.Table) (rows float64, _ error) {
	rows = -1
	err := db.Query(ctx, "SHOW STATS FOR "+sqlsource.Quote(t.Catalog)+"."+sqlsource.Quote(t.Schema)+"."+sqlsource.Quote(t.Name), func(row [][]byte) (err error) {
		const rowCount = 4 // only the last row has one
		if row[rowCount] != nil {
			rows, err = strconv.ParseFloat(string(row[rowCount]), 64)
		}
		return err
	})
	return rows, err
}

func (db *DB) describe(ctx context.Context, query string) (columns []catalog.Column, _ error) {
	if from, ok := strings.CutPrefix(query, "SELECT  FROM "); ok { // a source without columns, which only tests a condition
		query = "SELECT 1 FROM " + from
	}
	rows, err := db.pool.QueryContext(ctx, "SELECT * FROM ("+query+"\n) LIMIT 0")
	if err != nil {
		return nil, db.failure(ctx, err)
	}
	defer rows.Close()
	types, err := rows.ColumnTypes()
	if err = errors.Join(err, rows.Err()); err != nil {
		return nil, db.failure(ctx, err)
	}
	for _, t := range types {
		name := strings.ToLower(t.DatabaseTypeName())
		if precision, scale, _ := t.DecimalSize(); name == "decimal" {
			name = fmt.Sprintf("decimal(%d,%d)", precision, scale)
		}
		columns = append(columns, catalog.Column{Name: strings.ToLower(t.Name()), Type: typeOf(name)})
	}
	return columns, nil
}
