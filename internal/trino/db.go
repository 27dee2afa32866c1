// Package trino is qtserve's connection to a Trino cluster.
//
// In: a URL, and SQL text. Out: tables, the columns of queries, and rows in PostgreSQL's text format,
// so that terms are spelled by the same code whichever database has computed them.
package trino

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"io"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	client "github.com/trinodb/trino-go-client/trino"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
)

// IsURL reports whether a database's URL names Trino.
func IsURL(text string) bool {
	return strings.HasPrefix(strings.TrimPrefix(strings.ToLower(text), "jdbc:"), "trino:")
}

// DB is a client of one coordinator. It is safe for concurrent use.
type DB struct {
	pool            *sql.DB
	place           string // names the coordinator in messages
	catalog, schema string // of the session
	secrets         []string
}

// Open connects to trino://USER[:PASSWORD]@HOST[:PORT]/CATALOG[/SCHEMA]. The user and password apply where the URL has none.
func Open(ctx context.Context, text, user, password string) (*DB, error) {
	config, db, err := parseURL(text, user, password)
	if err != nil {
		return nil, err
	}
	connector, err := client.NewConnector(config)
	if err != nil {
		return nil, badURL("%s", db.redact(err.Error()))
	}
	db.pool = sql.OpenDB(connector)
	if err := db.Ping(ctx); err != nil {
		db.Close()
		return nil, err
	}
	return db, nil
}

func badURL(format string, args ...any) error {
	return source.Errorf(source.Pos{}, "write trino://USER@HOST:PORT/CATALOG/SCHEMA, with special characters percent-encoded",
		"Trino's URL cannot be used: "+format, args...)
}

// attempts bounds the tries of one HTTP request. The client's own 20 would take two minutes to report a wrong port.
const attempts = 6

// parseURL never repeats the text in an error, as it may hold a password.
func parseURL(text, user, password string) (*client.Config, *DB, error) {
	if !IsURL(text) {
		return nil, nil, badURL("it does not start with trino://")
	}
	_, rest, _ := strings.Cut(text, "//")
	u, err := url.Parse("http://" + rest)
	if err != nil || u.Fragment != "" || strings.Contains(u.Path, "@") {
		return nil, nil, badURL("it is malformed")
	}
	params, err := url.ParseQuery(strings.ReplaceAll(u.RawQuery, ";", "%3B"))
	if err != nil || u.Hostname() == "" {
		return nil, nil, badURL("it has no host, or malformed parameters")
	}
	take := func(name string) (value string) {
		for key := range params {
			if strings.EqualFold(key, name) {
				value = params.Get(key)
				delete(params, key)
			}
		}
		return value
	}
	own, _ := u.User.Password()
	user, password = cmp.Or(u.User.Username(), take("user"), user, "qtserve"), cmp.Or(own, take("password"), password)
	db := &DB{secrets: []string{password, params.Get("accessToken"), params.Get("extra_credentials")}}
	secure := password != "" || params.Has("accessToken") || u.Port() == "443"
	if choice := take("ssl"); choice != "" {
		if secure, err = strconv.ParseBool(choice); err != nil {
			return nil, nil, badURL("ssl must be true or false")
		}
	}
	port := "8080"
	if u.User = url.User(user); password != "" {
		u.User = url.UserPassword(user, password)
	}
	if secure {
		u.Scheme, port = "https", "443"
	}
	u.Host, u.RawQuery = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port)), params.Encode()
	config, err := client.ParseDSN(u.String())
	if err != nil {
		return nil, nil, badURL("%s", db.redact(errors.UnwrapAll(err).Error()))
	}
	if config.Catalog == "" {
		return nil, nil, badURL("it names no catalog")
	}
	config.Source, config.Schema, config.TimeZone = cmp.Or(params.Get("source"), "qtserve"), cmp.Or(config.Schema, "public"), "UTC"
	config.RequestRetryMaxAttempts = cmp.Or(config.RequestRetryMaxAttempts, new(attempts))
	db.place, db.catalog, db.schema = "Trino at "+u.Host, strings.ToLower(config.Catalog), strings.ToLower(config.Schema)
	return config, db, nil
}

// Close waits for running calls.
func (db *DB) Close() { _ = db.pool.Close() } // a connection holds nothing that could fail to close

// Ping checks that the coordinator answers, and admits the user.
func (db *DB) Ping(ctx context.Context) error {
	return db.Query(ctx, "SHOW CATALOGS LIKE ''", func([][]byte) error { return nil })
}

// Query implements postgres.Querier, without parameters.
func (db *DB) Query(ctx context.Context, statement string, row func(values [][]byte) error, parameters ...[]byte) error {
	if len(parameters) > 0 {
		return errors.AssertionFailedf("statements for Trino have no parameters")
	}
	conn, err := db.pool.Conn(ctx)
	if err != nil {
		return db.failure(ctx, err)
	}
	defer conn.Close()
	return conn.Raw(func(raw any) error { return db.stream(ctx, raw.(driver.ConnPrepareContext), statement, row) })
}

// stream goes around database/sql, which closes the rows when their context ends. The client would then leave the
// statement running: it cancels it on the server only if it meets the ended context while it is asked for a row.
func (db *DB) stream(ctx context.Context, conn driver.ConnPrepareContext, statement string, row func([][]byte) error) error {
	own, cancel := context.WithCancel(ctx)
	defer cancel()
	prepared, err := conn.PrepareContext(own, statement)
	if err != nil {
		return db.failure(ctx, err)
	}
	defer prepared.Close()
	rows, err := prepared.(driver.StmtQueryContext).QueryContext(own, nil)
	if err != nil {
		return db.failure(ctx, err)
	}
	width := len(rows.Columns())
	cells, given, values := make([]cell, width), make([]driver.Value, width), make([][]byte, width)
	defer func() {
		for cancel(); rows.Next(given) == nil; {
			continue
		}
		_ = rows.Close() // its error is that of the last row
	}()
	for i := range cells {
		cells[i] = cell{kind: kindOf(rows.(driver.RowsColumnTypeDatabaseTypeName).ColumnTypeDatabaseTypeName(i)), buffer: []byte{}}
	}
	for ctx.Err() == nil {
		if err := rows.Next(given); err == io.EOF { //nolint:errorlint // a wrapped one is an answer that broke off
			break
		} else if err != nil {
			return db.failure(ctx, err)
		}
		for i := range cells {
			if err := cells[i].set(given[i]); err != nil {
				return err
			}
			values[i] = cells[i].text
		}
		if err := row(values); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// Snapshot runs use with a Querier. Trino has no snapshots: each statement sees the data of its own time.
func (db *DB) Snapshot(_ context.Context, use func(postgres.Querier) error) error { return use(db) }

// Now returns the value of NOW() for a query. No statement for Trino computes it, so our own clock serves.
func (*DB) Now() time.Time { return time.Now().UTC().Truncate(time.Microsecond) }
