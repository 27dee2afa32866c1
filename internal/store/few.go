package store

import (
	"context"
	"encoding/hex"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"sync"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
)

// mostFew is how many quads go as parameters of prepared statements, which wait for the transaction's next round trip.
// Staging more pays for its temporary table and its plans.
const mostFew = 64

// row is a quad whose class or predicate has a number.
type row struct {
	rdf.Quad
	table  *table
	number int64
}

// bySize hands a sequence to few or to many. It reads it once.
func (tx *Tx) bySize(quads iter.Seq2[rdf.Quad, error], few func([]row) error, many func(iter.Seq2[rdf.Quad, error]) error) error {
	next, stop := iter.Pull2(quads)
	defer stop()
	var head []row
	for known := true; known && len(head) <= mostFew; {
		q, err, more := next()
		if err != nil {
			return err
		} else if !more {
			return few(head)
		}
		target, name, _ := placeOf(q)
		r := row{Quad: q, table: target}
		r.number, known = tx.numbering.numberOf(name)
		head, known = append(head, r), known && Check(q) == nil
	}
	return many(func(yield func(rdf.Quad, error) bool) {
		for _, r := range head {
			if !yield(r.Quad, nil) {
				return
			}
		}
		for q, err, more := next(); more && yield(q, err); {
			q, err, more = next()
		}
	})
}

// values are in the order of the table's columns, and spelled as PostgreSQL prints them.
func (r *row) values() (values [4]string) {
	values[0] = strconv.FormatInt(r.number, 10)
	for i, t := range r.terms() {
		values[1+i] = idOf(t).String()
	}
	if r.table.has("g") {
		values[len(r.table.columns)-1] = idOf(r.Graph).String()
	}
	return values
}

func (r *row) terms() []rdf.Term {
	if r.table.has("o") {
		return []rdf.Term{r.Subject, r.Object}
	}
	return []rdf.Term{r.Subject}
}

func (i id) String() string {
	text := make([]byte, 0, 36)
	for _, part := range [...][]byte{i[:4], i[4:6], i[6:8], i[8:10]} {
		text = append(hex.AppendEncode(text, part), '-')
	}
	return string(hex.AppendEncode(text, i[10:]))
}

// array is a parameter that is a list of values.
type array []byte

func (a *array) add(value string) {
	text := append(*a, ',', '"')
	for i := range len(value) {
		if value[i] == '"' || value[i] == '\\' {
			text = append(text, '\\')
		}
		text = append(text, value[i])
	}
	*a = append(text, '"')
}

// closed takes an array that is not empty, and is its last use.
func (a array) closed() []byte {
	a[0] = '{'
	return append(a, '}')
}

// fewSQL has the statements that take an array for each column of a table.
var fewSQL = sync.OnceValue(func() map[*table]map[direction]string {
	all := map[*table]map[direction]string{}
	for _, t := range allTables {
		var columns []string
		for i, name := range t.columns {
			columns = append(columns, fmt.Sprintf("pg_catalog.unnest($%d::%s[]) AS %s", i+1, columnTypes[name].Name, name))
		}
		given, returning := "SELECT "+strings.Join(columns, ", "), " RETURNING t.*"
		switch t { // a text may be of any length
		case terms:
			returning = ""
		case graphs:
			returning = " RETURNING id"
		}
		all[t] = map[direction]string{
			added:   fmt.Sprintf("INSERT INTO %s AS t %s ON CONFLICT DO NOTHING%s", t, given, returning),
			removed: fmt.Sprintf("DELETE FROM %s t USING (%s) x WHERE %s%s", t, given, t.sameKey(), returning),
		}
	}
	return all
})

// queue takes a statement that changes at most so many rows, and gives them. Their number bounds what the server has
// to write while we still do.
func (tx *Tx) queue(ctx context.Context, step postgres.Step, rows int) error {
	if tx.queuedRows += rows; tx.queuedRows > 4*mostFew {
		if err := tx.pipe.Flush(ctx); err != nil {
			return writeError(ctx, err)
		}
		tx.queuedRows = rows
	}
	tx.plan(byIndex)
	tx.pipe.Queue(step)
	return nil
}

// changeFew takes the rows that a statement returns for the check whether their quads were there.
func (tx *Tx) changeFew(ctx context.Context, rows []row, how direction) error {
	for _, t := range statementTables {
		var columns [4]array
		quads := map[[4]string]rdf.Quad{}
		for _, r := range rows {
			if r.table != t {
				continue
			}
			values := r.values()
			for i := range t.columns {
				columns[i].add(values[i])
			}
			quads[values] = r.Quad
			tx.journal.touch(r.Subject)
		}
		if len(quads) == 0 {
			continue
		}
		if how == added {
			tx.inserted[t] += len(quads)
		}
		step := postgres.Step{SQL: fewSQL()[t][how]}
		for i := range t.columns {
			step.Parameters = append(step.Parameters, columns[i].closed())
		}
		if tx.journal != nil {
			step.Row = func(done [][]byte) {
				var values [4]string
				for i := range done {
					values[i] = string(done[i])
				}
				tx.journal.note(quads[values], how)
			}
		}
		if err := tx.queue(ctx, step, len(quads)); err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) insertFew(ctx context.Context, rows []row) error {
	var texts, graphNames []rdf.Term
	for _, r := range rows {
		if texts = append(texts, r.terms()...); !r.Graph.IsZero() {
			graphNames = append(graphNames, r.Graph)
		}
	}
	if err := tx.define(ctx, graphs, graphNames); err != nil {
		return err
	}
	if err := tx.define(ctx, terms, texts); err != nil {
		return err
	}
	return tx.changeFew(ctx, rows, added)
}

// define adds to terms or to graphs what it lacks.
func (tx *Tx) define(ctx context.Context, dictionary *table, all []rdf.Term) error {
	var ids, texts array
	listed := map[rdf.Term]bool{}
	for _, t := range all {
		if !listed[t] {
			listed[t] = true
			ids.add(idOf(t).String())
			texts.add(shape.Pack(t))
		}
	}
	if len(all) == 0 {
		return nil
	}
	tx.inserted[dictionary] += len(listed)
	step := postgres.Step{SQL: fewSQL()[dictionary][added], Parameters: [][]byte{ids.closed(), texts.closed()}}
	if dictionary == terms {
		return tx.queue(ctx, step, 0)
	}
	if tx.journal != nil {
		step.Row = func(done [][]byte) {
			for graph := range listed {
				if idOf(graph).String() == string(done[0]) {
					tx.journal.note(rdf.Quad{Graph: graph}, added)
				}
			}
		}
	}
	return tx.queue(ctx, step, len(listed))
}

func (tx *Tx) deleteFew(ctx context.Context, rows []row) error {
	for _, r := range rows {
		for _, t := range r.terms() {
			tx.freed.add(idOf(t).String())
		}
	}
	return tx.changeFew(ctx, rows, removed)
}

var dropFreed = sync.OnceValue(func() string {
	return fmt.Sprintf("DELETE FROM %s t WHERE id = ANY ($1::uuid[])%s", terms, isUnused())
})
