package postgres

import (
	"context"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
)

// Catalog reads all tables outside the system's schemas, in two round trips: the structure, from one
// snapshot, and then the statistics.
// It holds only those keys, foreign keys and NOT NULLs that are true of every row a query can see.
// Tables are sorted by schema and name.
func (db *DB) Catalog(ctx context.Context) (*catalog.Catalog, error) {
	var sql strings.Builder
	sql.WriteString("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
	for _, part := range catalogParts {
		sql.WriteString(";" + part.sql)
	}
	var r *catalogReader
	err := db.with(ctx, func(s *session) error {
		r = &catalogReader{
			catalog:   &catalog.Catalog{SpecialFunctions: map[string]bool{}},
			relations: map[int]*relation{},
		}
		results := s.conn.Exec(ctx, sql.String())
		for i := -1; results.NextResult(); i++ {
			rows := results.ResultReader()
			for rows.NextRow() {
				catalogParts[i].read(r, rows.Values())
			}
			_, _ = rows.Close() // results.Close repeats the error
		}
		if err := results.Close(); err != nil {
			return s.fail(ctx, err, "")
		}
		return s.fail(ctx, r.readStatistics(ctx, s.conn), "")
	})
	if err != nil {
		return nil, err
	}
	return r.catalog, nil
}

// catalogParts are read in this order, as each builds on those before it.
var catalogParts = []struct {
	sql  string
	read func(*catalogReader, [][]byte)
}{
	{serverSQL, (*catalogReader).readServer},
	{searchPathSQL, (*catalogReader).readSearchPath},
	{functionsSQL, (*catalogReader).readFunction},
	{relationsSQL, (*catalogReader).readRelation},
	{descendantsSQL, (*catalogReader).readDescendants},
	{columnsSQL, (*catalogReader).readColumn},
	{uncheckedNotNullSQL, (*catalogReader).readUncheckedNotNull},
	{keysSQL, (*catalogReader).readKey},
	{foreignKeysSQL, (*catalogReader).readForeignKey},
}

type catalogReader struct {
	catalog   *catalog.Catalog
	relations map[int]*relation // by OID
	// privileged is set if the user may read pg_statistic.
	privileged bool
}

// relation is a table and what we need to know of it only while reading.
type relation struct {
	*catalog.Table
	enforcing bool        // its constraints hold for all rows that a scan returns
	whole     bool        // the user can read all its rows
	positions map[int]int // in Columns, by attribute number; dropped columns leave gaps in those
	baseTypes []int       // OIDs, by position
}

// The collations are those with Unicode's full case mapping, in which ß becomes SS.
const serverSQL = `
SELECT current_setting('server_version_num'),
	(SELECT min(collname) FROM pg_collation WHERE collname IN ('pg_unicode_fast', 'und-x-icu')
		AND collnamespace = 'pg_catalog'::regnamespace AND getdatabaseencoding() = 'UTF8'),
	has_table_privilege('pg_catalog.pg_statistic', 'SELECT')`

func (r *catalogReader) readServer(row [][]byte) {
	r.catalog.Version, r.catalog.UnicodeCollation, r.privileged = toInt(row[0]), string(row[1]), isTrue(row[2])
}

const searchPathSQL = `SELECT unnest(current_schemas(false))`

func (r *catalogReader) readSearchPath(row [][]byte) {
	r.catalog.SearchPath = append(r.catalog.SearchPath, string(row[0]))
}

const functionsSQL = `SELECT proname FROM pg_proc WHERE provolatile = 'v' OR proretset OR prokind IN ('a', 'w')`

func (r *catalogReader) readFunction(row [][]byte) { r.catalog.SpecialFunctions[string(row[0])] = true }

// firstUserOID is the lowest OID of an object that initdb did not make.
const firstUserOID = "16384"

// rowsEstimate is -1 for a pg_class c that was never analysed, which servers before version 14 show as empty.
const rowsEstimate = `CASE WHEN c.reltuples > 0 OR c.reltuples = 0 AND current_setting('server_version_num')::int >= 140000
	THEN c.reltuples ELSE -1 END`

const relationsSQL = `
SELECT c.oid, n.nspname, c.relname, ` + rowsEstimate + `, c.relkind IN ('r', 'p', 'm'),
	NOT c.relrowsecurity AND has_table_privilege(c.oid, 'SELECT') AND has_schema_privilege(n.oid, 'USAGE')
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid >= ` + firstUserOID + ` AND c.relkind IN ('r', 'p', 'v', 'm', 'f') AND c.relpersistence <> 't'
	AND n.nspname <> 'information_schema'
	AND NOT (n.nspname = 'qtserve' AND starts_with(c.relname, 'qtjob_')) -- the answers of jobs are not the user's data
ORDER BY n.nspname, c.relname`

func (r *catalogReader) readRelation(row [][]byte) {
	table := &catalog.Table{Schema: string(row[1]), Name: string(row[2]), Rows: toFloat(row[3])}
	r.catalog.Tables = append(r.catalog.Tables, table)
	r.relations[toInt(row[0])] = &relation{Table: table, enforcing: isTrue(row[4]), whole: isTrue(row[5]), positions: map[int]int{}}
}

// A scan also returns the rows of children. Partitions keep their parent's constraints, unless they are
// foreign tables; children by inheritance need not.
const descendantsSQL = `
WITH RECURSIVE family(ancestor, member) AS (
	SELECT inhparent, inhparent FROM pg_inherits
	UNION SELECT ancestor, inhrelid FROM family JOIN pg_inherits ON inhparent = member)
SELECT ancestor, bool_and(member = ancestor OR c.relispartition AND c.relkind <> 'f'),
	sum(c.reltuples) FILTER (WHERE c.reltuples > 0 AND c.relkind <> 'p')
FROM family JOIN pg_class c ON c.oid = member GROUP BY ancestor`

func (r *catalogReader) readDescendants(row [][]byte) {
	if rel := r.relations[toInt(row[0])]; rel != nil {
		rel.enforcing = rel.enforcing && isTrue(row[1])
		rel.Rows = max(rel.Rows, toFloat(row[2]))
		if row[2] == nil && rel.Rows == 0 {
			rel.Rows = -1
		}
	}
}

// A domain's own NOT NULL is left out: PostgreSQL lets NULLs into such a column, from an outer join for one.
const columnsSQL = `
WITH RECURSIVE domains(oid, base, modifier) AS (
	SELECT d.oid, d.typbasetype, d.typtypmod FROM pg_type d JOIN pg_type b ON b.oid = d.typbasetype AND b.typtype <> 'd'
	WHERE d.typtype = 'd'
	UNION ALL SELECT t.oid, d.base, d.modifier FROM domains d JOIN pg_type t ON t.typbasetype = d.oid)
SELECT a.attrelid, a.attnum, a.attname, a.attnotnull, coalesce(d.base, a.atttypid), coalesce(d.modifier, a.atttypmod),
	format_type(coalesce(d.base, a.atttypid), coalesce(d.modifier, a.atttypmod)), d.oid IS NOT NULL, ` + collationColumns + `
FROM pg_attribute a
LEFT JOIN domains d ON d.oid = a.atttypid
LEFT JOIN pg_collation co ON co.oid = a.attcollation
WHERE a.attrelid >= ` + firstUserOID + ` AND a.attnum > 0 AND NOT a.attisdropped
ORDER BY a.attrelid, a.attnum`

func (r *catalogReader) readColumn(row [][]byte) {
	rel := r.relations[toInt(row[0])]
	if rel == nil {
		return
	}
	column := catalog.Column{
		Name:    string(row[2]),
		NotNull: isTrue(row[3]) && rel.enforcing,
		Type:    newType(toInt(row[4]), toInt(row[5]), string(row[6])),
		Domain:  isTrue(row[7]),
	}
	setCollation(&column.Type, row[8:])
	rel.positions[toInt(row[1])] = len(rel.Columns)
	rel.Columns, rel.baseTypes = append(rel.Columns, column), append(rel.baseTypes, toInt(row[4]))
}

// Since version 18 a NOT NULL can be NOT VALID.
const uncheckedNotNullSQL = `SELECT conrelid, conkey[1] FROM pg_constraint WHERE contype = 'n' AND NOT convalidated`

func (r *catalogReader) readUncheckedNotNull(row [][]byte) {
	if rel := r.relations[toInt(row[0])]; rel != nil {
		rel.Columns[rel.positions[toInt(row[1])]].NotNull = false
	}
}
