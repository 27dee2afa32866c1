// Package postgres is qtserve's connection to PostgreSQL.
//
// In: a URL, and SQL text. Out: the catalog, the columns of queries, and rows in PostgreSQL's text format.
// Every session prints values in the same way whatever the server's settings, and only Write can change data.
package postgres

import (
	"bufio"
	"context"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Options adds to what a URL says.
type Options struct {
	// User and Password apply where the URL has none, as in JDBC.
	User, Password string
	// MaxConns bounds the connections, which are opened on demand. 0 means the URL's pool_max_conns, or 16.
	MaxConns int
	// MinConns are opened ahead of need, and kept open.
	MinConns int
	// InitSQL runs on each new connection, read-only.
	InitSQL string
	// Settings are further server settings of each session, such as work_mem.
	Settings map[string]string
}

// fixedSettings are what the decoding of rows and the generated SQL rely on. No option overrides them.
var fixedSettings = map[string]string{
	"default_transaction_read_only": "on",
	"jit":                           "off",
	"client_encoding":               "UTF8",
	"DateStyle":                     "ISO",
	"TimeZone":                      "UTC",
	"IntervalStyle":                 "iso_8601",
	"extra_float_digits":            "1",
	"bytea_output":                  "hex",
	"standard_conforming_strings":   "on",
	"application_name":              "qtserve",
}

const (
	defaultMaxConns       = 16
	defaultConnectTimeout = 10 * time.Second
	readBufferSize        = 128 << 10
)

// DB is a pool of connections to one database. It is safe for concurrent use.
type DB struct {
	pool  *pgxpool.Pool
	place string // names the database in messages
}

// Open connects to a postgres://, postgresql:// or jdbc:postgresql: URL.
func Open(ctx context.Context, url string, opt Options) (*DB, error) {
	config, err := parseURL(url, opt)
	if err != nil {
		return nil, err
	}
	if opt.MaxConns > 0 {
		config.MaxConns = int32(min(opt.MaxConns, 1<<16))
	}
	config.MinConns = min(max(config.MinConns, int32(min(opt.MinConns, 1<<16))), config.MaxConns)
	// A session keeps its prepared statements, so it is worth keeping. A dead one is found by using it.
	config.MaxConnLifetime = 24 * time.Hour
	config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error { return setUpSession(ctx, conn.PgConn(), opt) }
	config.ConnConfig.RuntimeParams["client_encoding"] = "UTF8"
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = defaultConnectTimeout
	}
	config.ConnConfig.BuildFrontend = func(r io.Reader, w io.Writer) *pgproto3.Frontend {
		return pgproto3.NewFrontend(bufio.NewReaderSize(r, readBufferSize), w)
	}

	db := &DB{place: placeOf(&config.ConnConfig.Config)}
	if db.pool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), config); err != nil {
		return nil, errors.Wrap(err, db.place)
	}
	conn, err := db.pool.Acquire(ctx)
	if err != nil {
		db.Close()
		return nil, db.connectError(ctx, err)
	}
	conn.Release()
	return db, nil
}

// setUpSession uses statements, not startup parameters, because connection poolers refuse unknown ones.
func setUpSession(ctx context.Context, conn *pgconn.PgConn, opt Options) error {
	// With this the server notices within a second that we are gone. Old servers and Windows refuse it.
	if err := conn.Exec(ctx, "SET client_connection_check_interval = 1000").Close(); err != nil && conn.IsClosed() {
		return err
	}
	fixed := setAll(fixedSettings)
	if opt.InitSQL != "" {
		if err := conn.Exec(ctx, fixed).Close(); err != nil {
			return err
		}
		if err := conn.Exec(ctx, opt.InitSQL).Close(); err != nil {
			return errors.Wrap(statementError(err, opt.InitSQL), "the SQL for new connections failed")
		}
		if conn.TxStatus() != 'I' {
			return errors.New("the SQL for new connections leaves a transaction open")
		}
	}
	return statementError(conn.Exec(ctx, setAll(opt.Settings)+fixed).Close(), "")
}

func setAll(settings map[string]string) string {
	var calls []string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		calls = append(calls, "pg_catalog.set_config("+quote(name)+", "+quote(settings[name])+", false)")
	}
	return "SELECT " + strings.Join(calls, ", ") + ";"
}

var literalEscaper = strings.NewReplacer(`\`, `\\`, `'`, `''`, "\x00", `\000`)

// quote writes a string constant that means the same under any standard_conforming_strings.
func quote(s string) string { return "E'" + literalEscaper.Replace(s) + "'" }

// Close waits for running calls, and closes all connections.
func (db *DB) Close() { db.pool.Close() }

// Ping checks that the database answers.
func (db *DB) Ping(ctx context.Context) error {
	return db.Query(ctx, "SELECT", func([][]byte) error { return nil })
}

// with lends a session to use. If its connection turns out to be dead before anything has happened that
// cannot be repeated, use gets a second try on a new one.
func (db *DB) with(ctx context.Context, use func(*session) error) error {
	again, err := db.try(ctx, use)
	if again {
		// What killed one connection has usually killed the idle ones too.
		db.pool.Reset()
		_, err = db.try(ctx, use)
	}
	return err
}

func (db *DB) try(ctx context.Context, use func(*session) error) (again bool, _ error) {
	conn, err := db.pool.Acquire(ctx)
	if err != nil {
		return false, db.connectError(ctx, err)
	}
	s := sessionOf(conn.Conn(), db.place)
	defer func() {
		if s.cancelled || s.busy.Load() {
			s.close()
		}
		conn.Release() // which drops a connection that is closed or in a transaction
	}()
	s.progressed = false
	err = use(s)
	return err != nil && s.conn.IsClosed() && !s.progressed && ctx.Err() == nil, err
}
