package main

import (
	"cmp"
	"context"
	"embed"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// referenceFiles holds WORKLOAD/NAME.sql, and WORKLOAD/NAME.MODE.sql where a mode has other answers. Like qtserve's
// own SQL, each returns raw columns. A comment that starts with "Assumes" names what it needs beyond the schema.
//
//go:embed reference
var referenceFiles embed.FS

// slowestQueries is how many queries are compared with reference SQL.
const slowestQueries = 5

func referenceSQL(c benchCase, name string) (string, bool) {
	for _, file := range []string{name + "." + c.Reasoning + ".sql", name + ".sql"} {
		if sql, err := referenceFiles.ReadFile(path.Join("reference", c.Workload, file)); err == nil {
			return string(sql), true
		}
	}
	return "", false
}

// assumption returns what a file's opening comment assumes about the data, if anything.
func assumption(sql string) string {
	var words []string
	for line := range strings.Lines(sql) {
		comment, ok := strings.CutPrefix(line, "--")
		if !ok {
			break
		}
		words = append(words, strings.Fields(comment)...)
	}
	if i := slices.Index(words, "Assumes"); i >= 0 {
		return strings.Join(words[i:], " ")
	}
	return ""
}

// reference checks the row count of every reference statement, and times those of the slowest requests.
func (t *trial) reference(ctx context.Context) ([]figure, error) {
	conn, err := pgconn.Connect(ctx, t.db.String())
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	if err := conn.Exec(ctx, "SET jit = off").Close(); err != nil {
		return nil, err
	}
	var figures []figure
	for _, q := range slices.SortedStableFunc(slices.Values(t.queries), func(a, b *query) int { return cmp.Compare(b.best[t.ours()], a.best[t.ours()]) }) {
		sql, ok := referenceSQL(t.benchCase, q.name)
		if !ok {
			if len(figures) < slowestQueries {
				t.logf("warning: query %s is among the slowest, but has no reference SQL", q.name)
			}
			continue
		}
		expert, err := preparedSeries(ctx, conn, "reference SQL of "+q.name, sql, q.rows)
		if err != nil {
			return nil, err
		}
		if len(figures) == slowestQueries {
			continue
		}
		generated, err := t.explainedSQL(ctx, q)
		if err != nil {
			return nil, err
		}
		ours, err := preparedSeries(ctx, conn, "qtserve's SQL of "+q.name, generated, q.rows)
		if err != nil {
			return nil, err
		}
		if err := t.warmAndTime(ctx, []*series{ours, expert}); err != nil {
			return nil, err
		}
		f := versus(q, ours, expert)
		f.Note = assumption(sql)
		figures = append(figures, f)
	}
	return figures, nil
}

// preparedSeries prepares a statement and runs it once. Each run fetches all rows in binary, and checks their number.
func preparedSeries(ctx context.Context, conn *pgconn.PgConn, name, sql string, rows int) (*series, error) {
	s := &series{name: name, run: func() (time.Duration, error) {
		began := time.Now()
		tag, err := conn.ExecPrepared(ctx, name, nil, nil, []int16{pgx.BinaryFormatCode}).Close()
		if err == nil && tag.RowsAffected() != int64(rows) {
			err = errors.Newf("%d rows, expected %d", tag.RowsAffected(), rows)
		}
		return time.Since(began), err
	}}
	_, err := conn.Prepare(ctx, name, sql, nil)
	if err == nil {
		_, err = s.run()
	}
	return s, errors.Wrapf(err, "%s", name)
}
