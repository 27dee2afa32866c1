package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/results"
)

// The verdicts on Ontop's answer to a query.
const (
	verdictRight    = "right"
	verdictWrong    = "wrong"
	verdictNoAnswer = "no answer"
)

// checkAnswers fails on a wrong answer of qtserve's, and reports on Ontop's. It fills in each query's rows and best.
func (t *trial) checkAnswers(ctx context.Context) ([]figure, error) {
	check := t.checkExpected
	if t.Scale > 1 {
		check = t.checkCount
	}
	var figures []figure
	for _, q := range t.queries {
		f := figure{Name: q.name}
		for _, e := range t.engines {
			elapsed, difference, err := check(ctx, q, e)
			switch {
			case err != nil && (e == t.ours() || ctx.Err() != nil):
				return nil, errors.Wrapf(err, "%s, query %s", e.name, q.name)
			case difference != "" && e == t.ours():
				return nil, errors.Newf("qtserve's answer to query %s is wrong: %s", q.name, difference)
			case err != nil:
				f.Verdict, f.Note = verdictNoAnswer, err.Error()
				continue
			case difference != "":
				f.Verdict, f.Note = verdictWrong, difference
			case e != t.ours():
				f.Verdict = verdictRight
			}
			q.best[e] = elapsed
		}
		if f.Note != "" {
			t.logf("Ontop, query %s: %s: %.200s", q.name, f.Verdict, f.Note)
		}
		f.Rows = q.rows
		figures = append(figures, f)
	}
	return figures, nil
}

func (t *trial) checkExpected(ctx context.Context, q *query, e *engine) (time.Duration, string, error) {
	want, err := t.expected(q)
	if err != nil {
		return 0, "", err
	}
	q.rows = len(want.rows)
	var body bytes.Buffer
	elapsed, err := t.timed(ctx, e, sparqlRequest(q.text, results.JSON), &body)
	if err != nil {
		return 0, "", err
	}
	got, err := readAnswer(&body, results.JSON, e.name+"'s answer")
	if err != nil {
		return 0, "", err
	}
	return elapsed, difference(q.text, got, want), nil
}

func (t *trial) expected(q *query) (answer, error) {
	file, err := os.Open(t.file(t.benchCase, "answers", t.Reasoning, q.name+".tsv.gz"))
	if errors.Is(err, fs.ErrNotExist) {
		file, err = os.Open(t.file(t.benchCase, "answers", q.name+".tsv.gz"))
	}
	if err != nil {
		return answer{}, err
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		return answer{}, errors.Wrapf(err, "%s", file.Name())
	}
	return readAnswer(text, results.TSV, file.Name())
}

// checkCount holds Ontop to qtserve's number of rows, as scaled data has no expected answers.
func (t *trial) checkCount(ctx context.Context, q *query, e *engine) (time.Duration, string, error) {
	var lines lineCounter
	elapsed, err := t.timed(ctx, e, sparqlRequest(q.text, results.TSV), &lines)
	if rows := int(lines) - 1; e == t.ours() {
		q.rows = rows
	} else if rows != q.rows {
		return elapsed, fmt.Sprintf("%d rows, and qtserve has %d", rows, q.rows), err
	}
	return elapsed, "", err
}

type lineCounter int

func (n *lineCounter) Write(p []byte) (int, error) {
	*n += lineCounter(bytes.Count(p, []byte("\n")))
	return len(p), nil
}
