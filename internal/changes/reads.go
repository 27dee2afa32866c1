package changes

import (
	"context"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/postgres"
)

// description is what the catalog says of a relation.
type description struct {
	// definition changes with all that bears on what reading the relation means, but for its rows.
	definition string
	hasRows    bool // of its own
	foreign    bool
	streamed   bool // replication, where it runs, tells of all its changes
	scannable  bool // a poll may read all its rows
}

// mostScannedPages bounds the tables that polls read: 32 MB. Larger ones count as changed by every commit.
const mostScannedPages = "4096"

// legible tells whether test_decoding spells a table's name as we do. It writes in the database's encoding.
const legible = `(pg_catalog.getdatabaseencoding() = 'UTF8' OR pg_catalog.concat(n.nspname, c.relname) ~ '^[[:ascii:]]*$')`

// describing takes OIDs and a publication. REFRESH MATERIALIZED VIEW and TRUNCATE write the row of pg_class.
const describing = `SELECT c.oid, n.nspname, c.relname, pg_catalog.format('%I.%I', n.nspname, c.relname),
	pg_catalog.concat_ws(' ', c.xmin, n.xmin, streamed,
		ARRAY(SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent = c.oid ORDER BY 1),
		ARRAY(SELECT xmin::text FROM pg_catalog.pg_rewrite WHERE ev_class = c.oid ORDER BY oid),
		ARRAY(SELECT xmin::text FROM pg_catalog.pg_policy WHERE polrelid = c.oid ORDER BY oid),
		ARRAY(SELECT xmin::text FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum)),
	c.relkind IN ('r', 'm'), c.relkind IN ('f', 'S'), streamed,
	c.relpages <= ` + mostScannedPages + ` AND c.relispopulated AND NOT c.relrowsecurity
		AND pg_catalog.has_schema_privilege(n.oid, 'USAGE') AND pg_catalog.has_table_privilege(c.oid, 'SELECT')
FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace,
	LATERAL (SELECT c.relkind = 'r' AND c.relpersistence = 'p' AND ($2 = '' AND ` + legible + ` OR EXISTS (
		SELECT FROM pg_catalog.pg_publication p JOIN pg_catalog.pg_publication_tables t USING (pubname)
		WHERE pubname = $2 AND pubinsert AND pubupdate AND pubdelete AND pubtruncate AND schemaname = n.nspname AND tablename = c.relname
			AND pg_catalog.to_jsonb(t) ->> 'rowfilter' IS NULL)) AS streamed) x
WHERE c.oid = ANY ($1::oid[]) AND c.relkind IN ('r', 'm', 'f', 'S', 'v', 'p')`

// describe leaves out the relations that are gone or ignored.
func (f *Follower) describe(ctx context.Context, q postgres.Querier, oids string) (found []*relation, _ error) {
	err := q.Query(ctx, describing, func(v [][]byte) error {
		if is := func(i int) bool { return string(v[i]) == "t" }; !f.ignores(v[1], v[2]) {
			found = append(found, &relation{oid: string(v[0]), name: string(v[3]), description: description{
				definition: string(v[4]), hasRows: is(5), foreign: is(6), streamed: is(7), scannable: is(8),
			}})
		}
		return nil
	}, []byte(oids), append([]byte{}, f.options.Publication...))
	return found, err
}

func (f *Follower) ignores(schema, name []byte) bool {
	return f.options.Ignore != nil && f.options.Ignore(string(schema), string(name))
}

// locked gives the relations that planning has locked, which are those behind views, policies and inlined functions too,
// with all their partitions and children, and the text of the views among them. Users' objects have OIDs from 16384.
const locked = `WITH RECURSIVE read(oid) AS (
	SELECT relation FROM pg_catalog.pg_lock_status() WHERE pid = pg_catalog.pg_backend_pid() AND relation >= 16384
	UNION SELECT inhrelid FROM pg_catalog.pg_inherits JOIN read ON inhparent = read.oid)
SELECT coalesce(pg_catalog.array_agg(oid), '{}'), pg_catalog.string_agg(pg_catalog.pg_get_viewdef(oid), ' ') FROM read`

// suspects finds, in a text, the functions and operators that may read tables, and says which may also read anything else.
// A function in SQL or PL/pgSQL may do so even if it is declared immutable.
const suspects = `SELECT n.nspname, p.proname, l.lanname NOT IN ('sql', 'plpgsql', 'internal') AND p.provolatile <> 'i'
FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace JOIN pg_catalog.pg_language l ON l.oid = p.prolang
WHERE (p.oid >= 16384 AND (p.provolatile <> 'i' OR l.lanname NOT IN ('c', 'internal')) OR p.proname ~ '^(query|table|schema|database)_to_xml|^ts_stat$')
	AND (pg_catalog.strpos($1, pg_catalog.lower(pg_catalog.quote_ident(p.proname)) || '(') > 0
		OR p.oid IN (SELECT oprcode FROM pg_catalog.pg_operator WHERE oid >= 16384 AND pg_catalog.strpos($1, oprname) > 0))`

// analyse asks PostgreSQL what statements read, so that no SQL has to be understood here.
func (f *Follower) analyse(ctx context.Context, statements []string) (read []*relation, _ error) {
	err := f.db.Snapshot(ctx, func(q postgres.Querier) error {
		snapshot, err := snapshotOf(ctx, q)
		if err != nil {
			return err
		}
		var text strings.Builder
		for _, sql := range statements {
			text.WriteString(sql)
			if err := explain(ctx, q, sql, &text); err != nil {
				return err
			}
		}
		row, err := queryText(ctx, q, locked)
		if err != nil {
			return err
		}
		if read, err = f.describe(ctx, q, row[0]); err != nil {
			return err
		}
		standIn, err := f.standInFor(ctx, q, strings.ToLower(text.String()+row[1]))
		if slices.ContainsFunc(read, func(r *relation) bool { return r.foreign }) {
			standIn = outside
		}
		if standIn != "" {
			read = append(read, &relation{name: standIn})
		}
		for _, r := range read {
			r.snapshot = snapshot
		}
		return err
	})
	return read, err
}

// explain plans a statement anew, which locks what it reads until the transaction ends.
func explain(ctx context.Context, q postgres.Querier, sql string, plan *strings.Builder) error {
	return q.Query(ctx, "EXPLAIN (VERBOSE, COSTS OFF) "+sql, func(line [][]byte) error {
		plan.Write(line[0])
		return nil
	})
}

// standInFor takes statements with their plans and views, in lower case.
func (f *Follower) standInFor(ctx context.Context, q postgres.Querier, text string) (standIn string, _ error) {
	if strings.Contains(text, " on pg_catalog.pg_") { // a scan of the system's tables
		standIn = anyTable
	}
	err := q.Query(ctx, suspects, func(v [][]byte) error {
		switch {
		case f.ignores(v[0], v[1]):
		case string(v[2]) == "t":
			standIn = outside
		case standIn == "":
			standIn = anyTable
		}
		return nil
	}, []byte(text))
	return standIn, err
}
