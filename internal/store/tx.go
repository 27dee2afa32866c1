package store

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/rdf"
)

// Editor is a Tx or a Draft.
type Editor interface {
	changer
	// Read lends queries a view that has the changes so far. They must be translated with what Numbering gives meanwhile.
	Read(ctx context.Context, use func(postgres.Querier) error) error
	Numbering() *Numbering
}

type changer interface {
	Insert(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error
	Delete(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error
	Create(ctx context.Context, graph rdf.Term) error
	Clear(ctx context.Context, graph rdf.Term, drop bool) error
	ClearNamed(ctx context.Context, drop bool) error
	SuggestNamespaces(ctx context.Context, namespaces map[string]string) error
}

// Tx changes the store. It sees its own changes, and no other writer runs meanwhile. After an error it is of no use.
type Tx struct {
	pipe      *postgres.Pipeline
	planning  planning
	began     time.Time
	numbering *Numbering
	number    int64    // counts the writes, this one included
	journal   *journal // nil if nobody follows the store
	// freed has the terms of the rows that small deletions have removed.
	freed array
	// queuedRows counts those of the small changes that may still be waiting in pipe.
	queuedRows int
	inserted   map[*table]int // by small changes

	stagedBefore, releasedAny, addedNames, trusting bool
	// rewritten lists the tables of which a large part has changed.
	rewritten []*table
}

// Numbering returns the numbering that holds throughout the transaction.
func (tx *Tx) Numbering() *Numbering { return tx.numbering }

// Read lends the transaction to queries, which cannot write whatever SQL a mapping has put in them.
func (tx *Tx) Read(ctx context.Context, use func(postgres.Querier) error) error {
	if tx.trusting {
		tx.plan(forAnyTerms)
		return use(reader{Querier: tx.pipe, began: tx.began})
	}
	tx.plan(freely)
	tx.pipe.Queue(postgres.Step{SQL: "SAVEPOINT reading"})
	tx.pipe.Queue(postgres.Step{SQL: "SET LOCAL transaction_read_only = on"})
	if err := use(reader{Querier: tx.pipe, began: tx.began}); err != nil {
		return err
	}
	tx.pipe.Queue(postgres.Step{SQL: "ROLLBACK TO reading"})
	tx.pipe.Queue(postgres.Step{SQL: "RELEASE reading"})
	return nil
}

type reader struct {
	postgres.Querier
	began time.Time
}

// Now spares queries the round trip for the value of now().
func (r reader) Now() time.Time { return r.began }

// conn is for statements that are planned for their values, and whose outcome is needed at once.
func (tx *Tx) conn(ctx context.Context) (*pgx.Conn, error) {
	tx.plan(freely)
	conn, err := tx.pipe.Conn(ctx)
	return conn, writeError(ctx, err)
}

// TrustQueries spares Read its guard, where no query has SQL of a user's.
func (tx *Tx) TrustQueries() { tx.trusting = true }

func (tx *Tx) exec(ctx context.Context, sql string, args ...any) error {
	_, err := tx.count(ctx, sql, args...)
	return err
}

// count runs statements, and returns the number of rows that the last one changed.
func (tx *Tx) count(ctx context.Context, sql string, args ...any) (int, error) {
	if len(args) > 0 {
		args = append([]any{pgx.QueryExecModeExec}, args...)
	}
	conn, err := tx.conn(ctx)
	if err != nil {
		return 0, err
	}
	tag, err := conn.Exec(ctx, sql, args...)
	return int(tag.RowsAffected()), writeError(ctx, err)
}

func writeError(ctx context.Context, err error) error {
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return errors.Wrap(err, "cannot write to the store")
}

// Insert adds the quads that the store lacks, and their graphs. Blank nodes keep their labels.
// The sequence must not use the transaction.
func (tx *Tx) Insert(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	return tx.bySize(quads, func(few []row) error { return tx.insertFew(ctx, few) }, func(many iter.Seq2[rdf.Quad, error]) error { return tx.insertMany(ctx, many) })
}

func (tx *Tx) insertMany(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	counts, err := tx.stage(ctx, quads, true)
	if err != nil {
		return err
	}
	fresh, err := tx.count(ctx, "INSERT INTO "+names.String()+" "+newNames(names.String()))
	if err != nil {
		return err
	}
	tx.addedNames = tx.addedNames || fresh > 0
	rows, err := estimateRows(ctx, tx.pipe)
	if err != nil {
		return err
	}
	if err := tx.changed(ctx, names, fresh, rows[names]); err != nil {
		return err
	}
	for _, t := range allTables {
		if t != names && counts[t] > 0 {
			if err := tx.fill(ctx, t, stagedRows(t, names.String()), counts[t], rows[t]); err != nil {
				return err
			}
		}
	}
	return nil
}

// newNames selects and numbers the staged names that a table of names lacks.
func newNames(dictionary string) string {
	return fmt.Sprintf(`SELECT (SELECT coalesce(max(number), -1) FROM %[1]s) + row_number() OVER (ORDER BY text COLLATE "C"), n, text
FROM (SELECT DISTINCT n, text FROM %[2]s WHERE kind = %[3]d) x WHERE NOT EXISTS (SELECT FROM %[1]s WHERE id = n)`, dictionary, staged, kindOf(names))
}

// stagedRows selects the staged rows of a table, under the names of its columns. The dictionary numbers their names.
func stagedRows(t *table, dictionary string) string {
	if t.has("term") {
		return fmt.Sprintf("SELECT n AS id, text AS term FROM %s WHERE kind = %d", staged, kindOf(t))
	}
	return fmt.Sprintf("SELECT %s FROM %s JOIN %s ON id = n WHERE kind = %d", strings.Join(t.columns, ", "), staged, dictionary, kindOf(t))
}

// keyColumns tell a table's rows apart.
func (t *table) keyColumns() []string {
	if t.has("term") {
		return t.columns[:1]
	}
	return t.columns
}

// sameKey compares the rows x and t.
func (t *table) sameKey() string {
	var tests []string
	for _, column := range t.keyColumns() {
		tests = append(tests, "t."+column+" = x."+column)
	}
	return strings.Join(tests, " AND ")
}

// leastBulk is the number of rows from which it pays to build indexes anew.
const leastBulk = 20_000

// fill adds about n rows to a table that has about old. They go in sorted, so that a range of numbers is few pages.
func (tx *Tx) fill(ctx context.Context, t *table, rows string, n int, old float64) (err error) {
	bulk := n >= leastBulk && float64(n) >= old
	if bulk {
		if bulk, err = tx.excludeReaders(ctx); err != nil {
			return err
		}
	}
	key := strings.Join(t.keyColumns(), ", ")
	sql := fmt.Sprintf("INSERT INTO %s SELECT * FROM (%s) x ORDER BY %s ON CONFLICT DO NOTHING", t, rows, key)
	if bulk {
		// Without its indexes, the table must not be the inner side of a loop.
		sql = t.dropIndexes() + fmt.Sprintf(`SET LOCAL enable_nestloop = off;
INSERT INTO %[1]s SELECT DISTINCT ON (%[3]s) * FROM (%[2]s) x WHERE NOT EXISTS (SELECT FROM %[1]s t WHERE %[4]s) ORDER BY %[3]s;
SET LOCAL enable_nestloop TO DEFAULT;`, t, rows, key, t.sameKey()) + t.createIndexes()
	}
	switch {
	case tx.journal == nil || t == terms:
		err = tx.exec(ctx, sql)
	case !bulk && n <= tx.journal.room():
		_, err = tx.record(ctx, t, added, "WITH done AS ("+sql+" RETURNING *)", tx.journal.room())
	default:
		if err = tx.exec(ctx, sql); err == nil {
			_, err = tx.record(ctx, t, added, "WITH done AS NOT MATERIALIZED ("+rows+")", 0)
		}
	}
	if err != nil {
		return err
	}
	return tx.changed(ctx, t, n, old)
}

// excludeReaders tries to lock all tables, as dropping an index needs. It gives up before PostgreSQL would
// suspect a deadlock and end a reader. The first lock makes autovacuum give way.
func (tx *Tx) excludeReaders(ctx context.Context) (locked bool, _ error) {
	const lockNotAvailable, deadlock = "55P03", "40P01"
	lock := "LOCK TABLE " + listOf(allTables)
	if err := tx.exec(ctx, lock+" IN SHARE UPDATE EXCLUSIVE MODE; SAVEPOINT locking"); err != nil {
		return false, err
	}
	err := tx.exec(ctx, "SET LOCAL lock_timeout = '100ms';"+lock+"; SET LOCAL lock_timeout TO DEFAULT; RELEASE locking")
	if code := sqlState(err); code == lockNotAvailable || code == deadlock {
		return false, tx.exec(ctx, "ROLLBACK TO locking; RELEASE locking")
	}
	return err == nil, err
}

// changed renews a table's statistics if n rows are much for it, so that the next query is planned well.
func (tx *Tx) changed(ctx context.Context, t *table, n int, old float64) error {
	const leastAnalysed = 100
	if n < leastAnalysed || float64(n) < old/10 {
		return nil
	}
	if n >= leastBulk && !slices.Contains(tx.rewritten, t) {
		tx.rewritten = append(tx.rewritten, t)
	}
	if t.has("s") {
		if err := tx.declareOverlap(ctx, t); err != nil {
			return err
		}
	}
	return tx.exec(ctx, "ANALYZE "+t.String())
}

// declareOverlap tells the planner that a table has as many subjects and objects as one of its names has rows.
// With the true counts it takes a join of two properties to be almost empty, and picks loops that never end.
func (tx *Tx) declareOverlap(ctx context.Context, t *table) error {
	const mostCounted = 500 // more names are mostly rare ones, which say little about the joins
	used, err := tx.count(ctx, fmt.Sprintf("SELECT FROM %s n, LATERAL (SELECT FROM %s WHERE number = n.number ORDER BY number LIMIT 1) x", names, t))
	for _, column := range t.termColumns() {
		if err == nil && used > 0 {
			err = tx.exec(ctx, fmt.Sprintf("ALTER TABLE %s ALTER %s SET (n_distinct = %g)", t, column, -1/float64(min(used, mostCounted))))
		}
	}
	return err
}

// Delete removes those of the quads that the store has. The sequence must not use the transaction.
func (tx *Tx) Delete(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	return tx.bySize(quads, func(few []row) error { return tx.deleteFew(ctx, few) }, func(many iter.Seq2[rdf.Quad, error]) error { return tx.deleteMany(ctx, many) })
}

func (tx *Tx) deleteMany(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	counts, err := tx.stage(ctx, quads, false)
	for _, t := range statementTables {
		if err == nil && counts[t] > 0 {
			err = tx.remove(ctx, t, "USING ("+stagedRows(t, names.String())+") x WHERE "+t.sameKey())
		}
	}
	return err
}

// released holds the ids of the terms of deleted rows.
const (
	released       = "pg_temp.qtserve_released"
	createReleased = "CREATE TEMPORARY TABLE IF NOT EXISTS qtserve_released (id uuid) ON COMMIT DELETE ROWS;"
)

// remove deletes the rows t that a clause selects.
func (tx *Tx) remove(ctx context.Context, t *table, clause string) (err error) {
	deletion := fmt.Sprintf("WITH done AS (DELETE FROM %s t %s RETURNING t.*)", t, clause)
	release := fmt.Sprintf("INSERT INTO %s SELECT unnest(ARRAY[%s]) FROM done", released, strings.Join(t.termColumns(), ", "))
	var n int
	if tx.journal == nil {
		n, err = tx.count(ctx, createReleased+deletion+" "+release)
	} else if err = tx.exec(ctx, createReleased); err == nil {
		n, err = tx.record(ctx, t, removed, deletion+", noted AS ("+release+")", tx.journal.room())
	}
	tx.releasedAny = tx.releasedAny || n > 0
	return err
}

// finish sees to it that deleted text does not stay in the database, and completes the journal.
func (tx *Tx) finish(ctx context.Context) error {
	if tx.releasedAny {
		sql := fmt.Sprintf("SET LOCAL enable_seqscan = off; ANALYZE %s; DELETE FROM %s t WHERE id IN (SELECT id FROM %[1]s)%[3]s", released, terms, isUnused())
		if err := tx.exec(ctx, sql); err != nil {
			return err
		}
	}
	if len(tx.freed) > 0 {
		if err := tx.queue(ctx, postgres.Step{SQL: dropFreed(), Parameters: [][]byte{tx.freed.closed()}}, 0); err != nil {
			return err
		}
	}
	if step, wanted := tx.journal.askAbout(); wanted {
		return tx.queue(ctx, step, 0) // only the commit follows
	}
	return nil
}

// isUnused gives the conjuncts which say that no statement has the term t.
// As joins, they would be planned with statistics that still have the deleted rows, and could take quadratic time.
func isUnused() (sql string) {
	for _, t := range statementTables {
		for _, column := range t.termColumns() {
			sql += fmt.Sprintf(" AND NOT EXISTS (SELECT FROM %s WHERE %s = t.id OFFSET 0)", t, column)
		}
	}
	return sql
}

// Create adds an empty graph, unless the store has one of that name.
func (tx *Tx) Create(ctx context.Context, graph rdf.Term) error {
	if err := checkGraph(graph); err != nil {
		return err
	}
	return tx.define(ctx, graphs, []rdf.Term{graph})
}

// Clear empties a graph, and with drop forgets it too. The zero Term is the default graph.
func (tx *Tx) Clear(ctx context.Context, graph rdf.Term, drop bool) error {
	if !graph.IsZero() {
		return tx.clearGraphs(ctx, "= "+idOf(graph).sql(), drop)
	}
	if err := tx.remove(ctx, members, ""); err != nil {
		return err
	}
	return tx.remove(ctx, triples, "")
}

// ClearNamed is Clear for all named graphs.
func (tx *Tx) ClearNamed(ctx context.Context, drop bool) error {
	return tx.clearGraphs(ctx, "IS NOT NULL", drop)
}

// clearGraphs clears the graphs whose id passes a test.
func (tx *Tx) clearGraphs(ctx context.Context, test string, drop bool) error {
	for _, t := range []*table{graphMembers, graphTriples} {
		if err := tx.remove(ctx, t, "WHERE g "+test); err != nil {
			return err
		}
	}
	if !drop {
		return nil
	}
	sql := fmt.Sprintf("DELETE FROM %s WHERE id %s", graphs, test)
	if tx.journal == nil {
		return tx.exec(ctx, sql)
	}
	_, err := tx.record(ctx, graphs, removed, "WITH done AS ("+sql+" RETURNING *)", tx.journal.room())
	return err
}
