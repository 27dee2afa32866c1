package main

import (
	"bufio"
	"context"
	"io"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/results"
)

// largeResult is the least number of rows whose streaming is measured.
const largeResult = 10_000

// streaming compares large answers with psql's time for their SQL.
func (t *trial) streaming(ctx context.Context) ([]figure, error) {
	psql, err := startPsql(t.db)
	if err != nil {
		return nil, err
	}
	defer psql.close()
	defer context.AfterFunc(ctx, psql.close)()
	var figures []figure
	for _, q := range t.queries {
		if q.rows < largeResult {
			continue
		}
		sql, err := t.explainedSQL(ctx, q)
		if err != nil {
			return nil, err
		}
		tsv := t.requestSeries(ctx, q, t.ours(), sparqlRequest(q.text, results.TSV))
		json := t.requestSeries(ctx, q, t.ours(), sparqlRequest(q.text, results.JSON))
		plain := &series{name: "psql, query " + q.name, run: func() (time.Duration, error) { return psql.timed(sql) }}
		if err := t.warmAndTime(ctx, []*series{tsv, plain, json}); err != nil {
			return nil, err
		}
		f := versus(q, tsv, plain)
		f.OursAsJSON = milliseconds(median(json.times))
		figures = append(figures, f)
	}
	return figures, nil
}

// explainedSQL returns the one statement that answers a query.
func (t *trial) explainedSQL(ctx context.Context, q *query) (string, error) {
	var text strings.Builder
	if _, err := t.timed(ctx, t.ours(), newRequest("/explain", q.text, "*/*"), &text); err != nil {
		return "", errors.Wrapf(err, "explaining query %s", q.name)
	}
	_, rest, _ := strings.Cut(text.String(), "== SQL ==\n")
	sql, _, ok := strings.Cut(rest, "\n== Leftover ==\nnone\n")
	if !ok {
		return "", errors.Newf("/explain does not show query %s as one SQL statement", q.name)
	}
	return strings.TrimSuffix(strings.TrimSpace(sql), ";"), nil
}

// psqlSession is one psql for all statements, so that neither its start nor a cold backend is timed.
type psqlSession struct {
	process       *process
	input, stderr *os.File
	messages      *bufio.Reader
}

func startPsql(db database) (*psqlSession, error) {
	c, s := db.psql("--no-align", "--output="+os.DevNull, "--command=SET jit = off", "--file=-"), &psqlSession{}
	var err error
	if c.stdin, s.input, err = os.Pipe(); err != nil {
		return nil, err
	}
	defer c.stdin.Close()
	if s.stderr, c.stderr, err = os.Pipe(); err == nil {
		defer c.stderr.Close()
		s.process, err = launch(c)
	}
	if err != nil {
		s.input.Close()
		s.stderr.Close()
		return nil, err
	}
	s.messages = bufio.NewReader(s.stderr)
	return s, nil
}

// timed returns the wall time until psql has written a statement's last row.
func (s *psqlSession) timed(sql string) (time.Duration, error) {
	script, began := sql+";\n\\warn done\n", time.Now()
	_, writeErr := io.WriteString(s.input, script)
	line, err := s.messages.ReadString('\n')
	if line != "done\n" {
		return 0, errors.Join(errors.Newf("psql failed: %s", strings.TrimSpace(line)), writeErr, err)
	}
	return time.Since(began), nil
}

func (s *psqlSession) close() {
	s.input.Close()
	s.process.stop(syscall.SIGINT) // which cancels its statement
	s.stderr.Close()
}
