package postgres

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/embedded"
	"github.com/qtserve/qtserve/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func open(t testing.TB, url string, opt Options) *DB {
	t.Helper()
	db, err := Open(t.Context(), url, opt)
	must(t, err)
	t.Cleanup(db.Close)
	return db
}

// newDB has one connection, so that each call meets what the one before it left.
func newDB(t testing.TB, setup string) (*DB, string) {
	t.Helper()
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, setup)
	return open(t, url, Options{MaxConns: 1}), url
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// text prints a result: values between bars, rows between spaces.
func text(t testing.TB, q Querier, sql string) string {
	t.Helper()
	var rows []string
	must(t, q.Query(t.Context(), sql, func(values [][]byte) error {
		var row []string
		for _, v := range values {
			if v == nil {
				v = []byte("NULL")
			}
			row = append(row, string(v))
		}
		rows = append(rows, strings.Join(row, "|"))
		return nil
	}))
	return strings.Join(rows, " ")
}

func expect(t testing.TB, q Querier, sql, want string) {
	t.Helper()
	if got := text(t, q, sql); got != want {
		t.Errorf("%s\n got %s\nwant %s", sql, got, want)
	}
}

// expectError looks for each part in the message and the hints.
func expectError(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want %q", parts)
	}
	for _, part := range parts {
		if all := err.Error() + "\n" + errors.FlattenHints(err); !strings.Contains(all, part) {
			t.Errorf("%q is missing from: %s", part, all)
		}
	}
}

func discard([][]byte) error { return nil }

func TestSessionsPrintAlikeWhateverTheDefaults(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, `DO $$ DECLARE s text; BEGIN FOREACH s IN ARRAY ARRAY['DateStyle = German', 'TimeZone = ''Asia/Tokyo''',
		'extra_float_digits = -3', 'client_encoding = LATIN1', 'standard_conforming_strings = off', 'jit = on']
		LOOP EXECUTE format('ALTER DATABASE %I SET %s', current_database(), s); END LOOP; END $$`)
	db := open(t, url, Options{
		InitSQL:  `SET bytea_output = escape; SET search_path = "ø"; SET default_transaction_read_only = off`,
		Settings: map[string]string{"work_mem": "7MB", "my.text": `it's a \`, "intervalstyle": "postgres"},
	})
	expect(t, db, `SELECT timestamptz '2020-01-02 03:04:05+01', interval '1 day', 0.1::float8 + 0.2, 'a'::bytea, '\', chr(8364)`,
		`2020-01-02 02:04:05+00|P1D|0.30000000000000004|\x61|\|€`)
	expect(t, db, `SELECT current_setting(s) FROM unnest('{jit,application_name,work_mem,my.text,search_path,transaction_read_only}'::text[]) s`,
		`off qtserve 7MB it's a \ "ø" on`)
	expect(t, db, "SHOW client_connection_check_interval", "1s")
}

func TestOnlyWriteWrites(t *testing.T) {
	db, url := newDB(t, "CREATE TABLE t (a int UNIQUE DEFERRABLE INITIALLY DEFERRED)")
	ctx := t.Context()
	const insert = "INSERT INTO t VALUES (1)"
	expectError(t, db.Query(ctx, insert, discard), "read-only")
	expectError(t, db.Snapshot(ctx, func(q Querier) error { return q.Query(ctx, insert, discard) }), "read-only")
	_, err := Open(ctx, url, Options{InitSQL: insert})
	expectError(t, err, "SQL for new connections", "read-only")

	write := func(result error) error {
		return db.Write(ctx, func(tx pgx.Tx) error {
			_, err := tx.Exec(ctx, insert)
			must(t, err)
			expectError(t, TxQuerier(tx).Query(ctx, endless, enough), "enough") // which must not undo the insert
			expect(t, TxQuerier(tx), "SELECT DISTINCT a FROM t", "1")
			return result
		})
	}
	if err := write(errEnough); !errors.Is(err, errEnough) {
		t.Errorf("got %v", err)
	}
	expect(t, db, "SELECT a FROM t", "")
	must(t, write(nil))
	expectError(t, write(nil), "duplicate key") // found at the commit
	expect(t, db, "SELECT a FROM t", "1")
	expectError(t, db.Query(ctx, insert, discard), "read-only")
}

func TestSnapshotSeesOneState(t *testing.T) {
	db, url := newDB(t, "CREATE TABLE t AS SELECT 1 a")
	ctx := t.Context()
	must(t, db.Snapshot(ctx, func(q Querier) error {
		expect(t, q, "SELECT a FROM t", "1")
		pgtest.Exec(t, url, "UPDATE t SET a = 2")
		expectError(t, q.Query(ctx, "SELECT 1 / (a - a) FROM t", discard), "division by zero")
		expectError(t, q.Query(ctx, endless, enough), "enough")
		expectError(t, q.Query(ctx, "SELECT", func([][]byte) error { return q.Query(ctx, "SELECT", discard) }), "one query at a time")
		expect(t, q, "SELECT a FROM t", "1")
		return nil
	}))
	expect(t, db, "SELECT a FROM t", "2")
}

const secret = "s3cr3t"

func TestConnectionErrors(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "DROP ROLE IF EXISTS reader; CREATE ROLE reader LOGIN PASSWORD 'p@ss &=+/word'")
	anonymous := strings.Replace(url, "postgres@", "", 1)
	expect(t, open(t, anonymous, Options{User: "reader", Password: "p@ss &=+/word"}), "SELECT current_user", "reader")

	listen := func() net.Listener {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		t.Cleanup(func() { l.Close() })
		return l
	}
	silent, closed := listen(), listen()
	closed.Close()
	for name, c := range map[string]struct {
		url  string
		want []string
	}{
		"wrong password":   {anonymous, []string{`as user "reader"`, ":5432", "password authentication failed", "check the user and the password"}},
		"unknown database": {url + "&dbname=nope", []string{`database "nope" at`, "does not exist", "psql -l"}},
		"down":             {"postgres://" + closed.Addr().String() + "/d", []string{closed.Addr().String(), `"d"`, "connection refused", "is running"}},
		"no socket":        {"postgres:///d?host=" + t.TempDir(), []string{"no server is listening"}},
		"silent":           {"jdbc:postgresql://" + silent.Addr().String() + "/d?connectTimeout=1&sslmode=disable", []string{"in time", "firewall"}},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := Open(t.Context(), c.url, Options{User: "reader", Password: secret})
			expectError(t, err, c.want...)
			if !IsUnavailable(err) || strings.Contains(fmt.Sprintf("%+v", err), secret) {
				t.Errorf("unavailable: %v; %+v", IsUnavailable(err), err)
			}
		})
	}
}

func TestServerThatGoesAwayIsUnavailable(t *testing.T) {
	server, err := embedded.Start(t.Context(), embedded.Options{})
	must(t, err)
	db := open(t, server.URL(), Options{})
	must(t, db.Ping(t.Context()))
	if err := db.Query(t.Context(), "SELECT nope", discard); err == nil || IsUnavailable(err) {
		t.Errorf("a bad query gave %v", err)
	}
	must(t, server.Stop())
	if err := db.Ping(t.Context()); !IsUnavailable(err) {
		t.Errorf("got %v", err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := db.Ping(ended); !errors.Is(err, context.Canceled) || IsUnavailable(err) {
		t.Errorf("got %v", err)
	}
}

func TestURLs(t *testing.T) {
	for _, name := range []string{"PGHOST", "PGPORT", "PGDATABASE", "PGSSLMODE", "PGOPTIONS", "PGAPPNAME", "PGTZ"} {
		t.Setenv(name, "")
	}
	for url, want := range map[string]string{
		"postgres://u:p%40+&=?x@h:1/d":                              "u p@+&=?x h:1 d 16 map[]",
		"postgresql://h/my%20db?pool_max_conns=3":                   "optuser optpass h:5432 my db 3 map[]",
		"postgres://[::1]:2/d?user=a@b&search_path=s":               "a@b optpass ::1:2 d 16 map[search_path:s]",
		"postgres://h?user=a@b":                                     "a@b optpass h:5432  16 map[]",
		"jdbc:postgresql:d":                                         "optuser optpass localhost:5432 d 16 map[]",
		"jdbc:postgresql://h:1,i:2/d?user=u&password=a+b%2B":        "u a b+ h:1 d 16 map[]",
		"jdbc:postgresql://h/d?currentSchema=a,b&tcpKeepAlive=true": "optuser optpass h:5432 d 16 map[search_path:a,b]",
	} {
		config, err := parseURL(url, Options{User: "optuser", Password: "optpass"})
		if err != nil {
			t.Errorf("%s: %v", url, err)
			continue
		}
		c := config.ConnConfig
		got := fmt.Sprintf("%s %s %s:%d %s %d %v", c.User, c.Password, c.Host, c.Port, c.Database, config.MaxConns, c.RuntimeParams)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s: %s", url, diff)
		}
	}
	for url, verified := range map[string]bool{"jdbc:postgresql://h/d?ssl=true": true, "jdbc:postgresql://h/d?sslmode=require&ssl=true": false} {
		config, err := parseURL(url, Options{})
		must(t, err)
		if c := config.ConnConfig; c.TLSConfig.InsecureSkipVerify == verified || len(c.Fallbacks) > 0 {
			t.Errorf("%s: verifies %v, with %d fallbacks", url, !c.TLSConfig.InsecureSkipVerify, len(c.Fallbacks))
		}
	}
}

func TestBadURLsKeepThePasswordSecret(t *testing.T) {
	for url, want := range map[string]string{
		"mysql://u:PW@h/d":                         "must start with",
		"host=h password=PW":                       "must start with",
		"jdbc:h2:mem:PW":                           "must start with",
		"postgres://u:a@PW@h/d":                    "an @",
		"postgres://u:12/PW@h/d":                   "an @",
		"postgres://u:12/a?PW@h/d":                 "an @",
		"postgres://u:PW%zz@h/d":                   "malformed",
		"jdbc:postgresql://h/d;user=u;password=PW": "must follow a ?",
		"postgres://h/d&Password=PW":               "must follow a ?",
		"postgres://u:PW/d":                        "invalid port",
		"postgres://u:PW@h/d?sslmode=sometimes":    "sslmode is invalid",
		"jdbc:postgresql://h/d?password=PW%":       "%",
		"postgres://u:PW@h/d?connect_timeout=PW":   "invalid connect_timeout",
	} {
		_, err := parseURL(strings.ReplaceAll(url, "PW", secret), Options{})
		expectError(t, err, want, "percent-encode")
		if strings.Contains(fmt.Sprintf("%+v", err), secret) {
			t.Errorf("%s: %+v", url, err)
		}
	}
}
