package postgres

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/pgtest"
)

// endless streams rows for hours, so a test that fails to cancel it times out.
const endless = "SELECT generate_series(1, 1e12::bigint)"

var errEnough = errors.New("enough")

func enough([][]byte) error { return errEnough }

const others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'"

func await(t *testing.T, q Querier, sql, want string) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); text(t, q, sql) != want; time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%s never gave %s", sql, want)
		}
	}
}

func TestValues(t *testing.T) {
	db, _ := newDB(t, "")
	expect(t, db, "VALUES (1, ''), (NULL, 'é')", "1| NULL|é")
	expect(t, db, "SELECT repeat('x', 1000000)", strings.Repeat("x", 1000000))
	expectError(t, db.Query(t.Context(), "SELECT 'a\x00'", discard), "U+0000")
	expectError(t, db.Query(t.Context(), "SELECT 1; SELECT 2", discard), "multiple commands")

	rows := 0
	err := db.Query(t.Context(), "SELECT 1 / (3 - n) FROM generate_series(1, 5) n", func([][]byte) error { rows++; return nil })
	if pgErr := serverError(err); rows != 2 || pgErr == nil || pgErr.Code != "22012" {
		t.Errorf("%d rows, then %v", rows, err)
	}
	expect(t, db, "SELECT 1", "1")
}

func TestRowsAllocateNothing(t *testing.T) {
	db, _ := newDB(t, "")
	allocations := func(rows int) float64 {
		sql := fmt.Sprintf("SELECT n, 'row ' || n FROM generate_series(1, %d) n", rows)
		return testing.AllocsPerRun(5, func() { must(t, db.Query(t.Context(), sql, discard)) })
	}
	if few, many := allocations(1), allocations(20000); many > few+2 {
		t.Errorf("%v allocations for one row, %v for many", few, many)
	}
}

func TestStatementsAreCachedWithinBounds(t *testing.T) {
	db, _ := newDB(t, "")
	for range 3 {
		expect(t, db, "SELECT 0", "0")
	}
	expect(t, db, "SELECT generic_plans + custom_plans FROM pg_prepared_statements WHERE statement = 'SELECT 0'", "3")
	for i := range maxStatements + 10 {
		expect(t, db, "SELECT 0", "0")
		expect(t, db, fmt.Sprint("SELECT ", i), fmt.Sprint(i))
	}
	expect(t, db, "SELECT count(*), string_agg(statement, '') FILTER (WHERE statement ~ '^SELECT .$') FROM pg_prepared_statements",
		fmt.Sprint(maxStatements, "|SELECT 0"))
	for i := range 5 {
		expect(t, db, fmt.Sprint("SELECT ", i, strings.Repeat(" ", maxStatementBytes/3)), fmt.Sprint(i))
	}
	expect(t, db, "SELECT count(*) FROM pg_prepared_statements WHERE length(statement) > 1000", "2")
}

func TestStaleStatementsArePreparedAgain(t *testing.T) {
	db, url := newDB(t, "CREATE TABLE t AS SELECT 1 a")
	const query = "SELECT * FROM t"
	expect(t, db, query, "1")
	pgtest.Exec(t, url, "ALTER TABLE t ADD b int DEFAULT 2")
	expect(t, db, query, "1|2")
	expect(t, db, "DEALLOCATE ALL", "")
	expect(t, db, query, "1|2")
	pgtest.Exec(t, url, "ALTER TABLE t DROP a")
	must(t, db.Snapshot(t.Context(), func(q Querier) error { expect(t, q, query, "2"); return nil }))
	pgtest.Exec(t, url, "DROP TABLE t")
	for range 2 {
		expectError(t, db.Query(t.Context(), query, discard), `"t" does not exist`)
	}
	pgtest.Exec(t, url, "CREATE TABLE t AS SELECT 3")
	expect(t, db, query, "3")
}

func TestStoppingCancelsOnTheServer(t *testing.T) {
	db, url := newDB(t, "")
	observer := open(t, url, Options{})
	const active = "SELECT count(*) " + others + " AND state = 'active'"

	// The second sends some rows, and then nothing that would show it a closed connection.
	for _, sql := range []string{endless, "SELECT repeat('x', 9000) FROM generate_series(1, 9) UNION ALL SELECT pg_sleep(9999)::text"} {
		calls := 0
		err := db.Query(t.Context(), sql, func([][]byte) error { calls++; return errEnough })
		if !errors.Is(err, errEnough) || calls != 1 {
			t.Errorf("%d calls, then %v", calls, err)
		}
		expect(t, observer, active, "0")
	}

	ctx, cancel := context.WithCancel(t.Context())
	calls := 0
	if err := db.Query(ctx, endless, func([][]byte) error { calls++; cancel(); return nil }); !errors.Is(err, context.Canceled) || calls != 1 {
		t.Errorf("%d calls, then %v", calls, err)
	}
	expect(t, observer, active, "0")

	ctx, cancel = context.WithCancel(t.Context())
	result := make(chan error)
	go func() { result <- db.Query(ctx, "SELECT pg_sleep(9999)", discard) }()
	await(t, observer, "SELECT count(*) "+others+" AND wait_event = 'PgSleep'", "1")
	cancel()
	if err := <-result; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	expect(t, observer, active, "0")
}

// Cancellations race with the start and the end of a statement. In a transaction, the next has the same backend.
func TestCancellingSparesLaterStatements(t *testing.T) {
	db, _ := newDB(t, "")
	random := rand.New(rand.NewPCG(1, 2))
	race := func(q Querier) error {
		for range 60 {
			ctx, cancel := context.WithTimeout(t.Context(), time.Duration(random.IntN(1500))*time.Microsecond)
			if err := q.Query(ctx, "SELECT count(*) FROM generate_series(1, 3000)", discard); err != nil && !errors.Is(err, context.DeadlineExceeded) {
				t.Error(err)
			}
			cancel()
			expect(t, q, "SELECT 1 FROM pg_sleep(0.002)", "1")
		}
		return nil
	}
	must(t, race(db))
	must(t, db.Snapshot(t.Context(), race))
	must(t, db.Write(t.Context(), func(tx pgx.Tx) error { return race(TxQuerier(tx)) }))
}

func TestDeadConnectionsAreReplaced(t *testing.T) {
	url := pgtest.NewDatabase(t)
	db, observer, ctx := open(t, url, Options{}), open(t, url, Options{}), t.Context()
	kill := func() {
		text(t, observer, "SELECT pg_terminate_backend(pid) "+others)
		await(t, observer, "SELECT count(*) "+others, "0")
	}
	for name, use := range map[string]func() error{
		"Ping": func() error { return db.Ping(ctx) },
		"Snapshot": func() error {
			return db.Snapshot(ctx, func(q Querier) error { return q.Query(ctx, "SELECT", discard) })
		},
		"Write":    func() error { return db.Write(ctx, func(pgx.Tx) error { return nil }) },
		"Catalog":  func() error { _, err := db.Catalog(ctx); return err },
		"Describe": func() error { _, err := db.Describe(ctx, []string{"SELECT 1"}); return err },
	} {
		// Nesting leaves two connections in the pool.
		must(t, db.Query(ctx, "SELECT", func([][]byte) error { return db.Ping(ctx) }))
		kill()
		if err := use(); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}

	// Once a row is out, a retry would repeat it.
	starts := 0
	err := db.Query(ctx, "SELECT n, repeat('x', 9000), pg_sleep((n / 3) * 9999) FROM generate_series(1, 3) n", func(values [][]byte) error {
		if string(values[0]) == "1" {
			starts++
			kill()
		}
		return nil
	})
	if expectError(t, err, "lost the connection to database", "try again"); !IsUnavailable(err) || starts != 1 {
		t.Errorf("%d starts, then %v", starts, err)
	}
	starts = 0
	if err := db.Write(ctx, func(pgx.Tx) error { starts++; kill(); return nil }); !IsUnavailable(err) || starts != 1 {
		t.Errorf("%d starts, then %v", starts, err)
	}
}

func TestPanicLeavesNoRowsForTheNextCaller(t *testing.T) {
	db, _ := newDB(t, "")
	func() {
		defer func() { _ = recover() }()
		t.Error(db.Query(t.Context(), "VALUES (1), (2)", func([][]byte) error { panic("in the caller") }))
	}()
	expect(t, db, "SELECT 3", "3")
}

func BenchmarkQuery(b *testing.B) {
	db, _ := newDB(b, "CREATE TABLE t AS SELECT n, md5(n::text) FROM generate_series(1, 100000) n")
	for name, sql := range map[string]string{"1 row": "SELECT 1", "100000 rows": "SELECT * FROM t"} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(b, db.Query(b.Context(), sql, discard))
			}
		})
	}
}
