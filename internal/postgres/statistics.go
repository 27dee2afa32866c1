package postgres

import (
	"context"
	"math"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/catalog"
)

// The view checks a privilege for every column of the database, so the table behind it is many times faster.
// In both, statistics that include a table's children come last, and so win.
const (
	statisticsTableSQL = `SELECT stadistinct, starelid, staattnum FROM pg_statistic
		WHERE starelid >= ` + firstUserOID + ` ORDER BY stainherit`
	statisticsViewSQL = `SELECT n_distinct, schemaname, tablename, attname FROM pg_stats
		WHERE schemaname NOT IN ('pg_catalog', 'information_schema') ORDER BY inherited`
)

// readStatistics sets Distinct. It skips what DDL has added since the columns were read.
func (r *catalogReader) readStatistics(ctx context.Context, conn *pgconn.PgConn) error {
	sql, find := statisticsTableSQL, r.columnByNumber
	if !r.privileged {
		sql, find = statisticsViewSQL, r.columnByName()
	}
	rows := conn.ExecParams(ctx, sql, nil, nil, nil, nil)
	for rows.NextRow() {
		table, position := find(rows.Values()[1:])
		if position < 0 {
			continue
		}
		distinct := toFloat(rows.Values()[0])
		if distinct < 0 { // a share of the rows
			distinct = math.Round(-distinct * max(table.Rows, 0))
		}
		table.Columns[position].Distinct = distinct
	}
	_, err := rows.Close()
	return err
}

func (r *catalogReader) columnByNumber(id [][]byte) (*catalog.Table, int) {
	if rel := r.relations[toInt(id[0])]; rel != nil {
		if position, ok := rel.positions[toInt(id[1])]; ok {
			return rel.Table, position
		}
	}
	return nil, -1
}

func (r *catalogReader) columnByName() func(id [][]byte) (*catalog.Table, int) {
	tables := map[[2]string]*catalog.Table{}
	for _, t := range r.catalog.Tables {
		tables[[2]string{t.Schema, t.Name}] = t
	}
	return func(id [][]byte) (*catalog.Table, int) {
		t := tables[[2]string{string(id[0]), string(id[1])}]
		if t == nil {
			return nil, -1
		}
		return t, slices.IndexFunc(t.Columns, func(c catalog.Column) bool { return c.Name == string(id[2]) })
	}
}
