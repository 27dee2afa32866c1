package jobs

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/postgres"
)

// format is the version of a job's row and of its answer's table; each job has its own. Later versions may only add
// columns with defaults to jobsTable. testdata/format1.sql is a sample that every release must open.
const format = 1

const (
	schema = "qtserve"
	// Package postgres leaves the tables with this prefix out of the catalog.
	prefix    = "qtjob_"
	jobsTable = schema + "." + prefix + "list"

	createJobs = `CREATE TABLE ` + jobsTable + ` (
	key text PRIMARY KEY, format integer NOT NULL, owner text NOT NULL, id text NOT NULL, UNIQUE (owner, id),
	state text NOT NULL, error text, runner bigint NOT NULL, rows bigint NOT NULL DEFAULT 0, bytes bigint NOT NULL DEFAULT 0,
	query text NOT NULL, form text NOT NULL, vars json NOT NULL, reasoning text NOT NULL,
	created timestamptz NOT NULL DEFAULT now(), started timestamptz, finished timestamptz, keep interval, expires timestamptz,
	route text, failed_sources json NOT NULL DEFAULT '[]', columns json)`

	unexpired = "(expires IS NULL OR expires > pg_catalog.now())"
	// A runner holds the advisory lock of its number for as long as it has jobs. A standby does not know of locks.
	orphaned = "CASE WHEN state = 'running' AND NOT pg_catalog.pg_is_in_recovery() " +
		"THEN pg_catalog.pg_try_advisory_xact_lock_shared(runner) ELSE false END"
	finishedNow = "finished = clock_timestamp(), expires = clock_timestamp() + keep"
	// markFailed takes the cause as $1, and is followed by a condition.
	markFailed = "UPDATE " + jobsTable + " SET state = 'failed', error = $1, rows = 0, bytes = 0, " + finishedNow + " WHERE state = 'running' AND "
	// retire hides jobs, frees their names and stops them. A sweep then removes them. It is followed by a condition.
	retire = "UPDATE " + jobsTable + " SET id = '~' || key, expires = created, state = replace(state, 'running', 'failed') WHERE "

	crashed = "the process that ran the job ended, or lost its connection to the database"
)

// The errors of PostgreSQL that are expected.
const (
	undefinedTable   = "42P01"
	lockNotAvailable = "55P03"
	dependedOn       = "2BP01"
	forbidden        = "42501"
)

func sqlState(err error) string {
	if pgErr := (*pgconn.PgError)(nil); errors.As(err, &pgErr) {
		return pgErr.Code
	}
	return ""
}

func answerTable(key string) string {
	if strings.Trim(key, "abcdefghijklmnopqrstuvwxyz0123456789") != "" { // not one of ours
		return pgx.Identifier{schema, prefix + key}.Sanitize()
	}
	return schema + "." + prefix + key
}

func column(i int) string { return "c" + strconv.Itoa(i+1) }

// columnList lists the columns of an answer after n, each with a comma before it and the suffix after it.
func columnList(width int, suffix string) string {
	var list strings.Builder
	for i := range width {
		list.WriteString(", " + column(i) + suffix)
	}
	return list.String()
}

// storable replaces what a text column cannot hold.
func storable(text string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "\uFFFD")
}

// write runs a transaction of our own SQL. Neither the server's defaults nor a setting that a mapping's SQL has left
// in the session can change what that means.
func write(ctx context.Context, db *postgres.DB, use func(pgx.Tx) error) error {
	return db.Write(ctx, func(tx pgx.Tx) error {
		const settings = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL search_path = pg_catalog, pg_temp;" +
			"SET LOCAL max_parallel_workers_per_gather = 0"
		if _, err := tx.Exec(ctx, settings); err != nil {
			return err
		}
		return use(tx)
	})
}

// schemaLock is the advisory lock under which the store, too, makes the schema: "qtserve" in ASCII.
const schemaLock = 0x71747365727665

// create makes the list of jobs if the database has none.
func create(ctx context.Context, db *postgres.DB) error {
	const exists = "SELECT FROM pg_catalog.pg_tables WHERE schemaname = '" + schema + "' AND tablename = '" + prefix + "list'"
	found := false
	if err := db.Query(ctx, exists, func([][]byte) error { found = true; return nil }); found || err != nil {
		return err
	}
	err := write(ctx, db, func(tx pgx.Tx) error {
		// IF NOT EXISTS would need the right to create schemas even where an administrator has made this one.
		_, err := tx.Exec(ctx, fmt.Sprintf(`SELECT pg_advisory_xact_lock(%[1]d); DO $$ BEGIN
			IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = '%[2]s') THEN CREATE SCHEMA %[2]s; END IF;
			IF NOT EXISTS (%[3]s) THEN %[4]s; END IF;
		END $$`, schemaLock, schema, exists, createJobs))
		return err
	})
	if sqlState(err) == forbidden {
		err = errors.WithHint(err, "have an administrator run CREATE SCHEMA "+schema+" AUTHORIZATION USER")
	}
	return errors.Wrap(err, "cannot create the list of jobs")
}
