package store

import (
	"context"
	"fmt"
	"iter"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
)

// mostFew is how many quads go as prepared statements in one round trip. Staging more pays for its temporary table and its plans.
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

// values are in the order of the table's columns.
func (r *row) values() []any {
	values := []any{int32(r.number), [16]byte(idOf(r.Subject))}
	if r.table.has("o") {
		values = append(values, [16]byte(idOf(r.Object)))
	}
	if r.table.has("g") {
		values = append(values, [16]byte(idOf(r.Graph)))
	}
	return values
}

func (r *row) terms() []rdf.Term {
	if r.table.has("o") {
		return []rdf.Term{r.Subject, r.Object}
	}
	return []rdf.Term{r.Subject}
}

func (t *table) parameters() string {
	return strings.Join([]string{"$1", "$2", "$3", "$4"}[:len(t.columns)], ", ")
}

func (t *table) insertOne() string {
	return "INSERT INTO " + t.String() + " VALUES (" + t.parameters() + ") ON CONFLICT DO NOTHING"
}

func (tx *Tx) insertFew(ctx context.Context, rows []row) error {
	var (
		batch pgx.Batch
		ids   []id
		texts []string
	)
	hasText, hasGraph := map[rdf.Term]bool{}, map[rdf.Term]bool{{}: true}
	for _, r := range rows {
		for _, t := range r.terms() {
			if !hasText[t] {
				hasText[t], ids, texts = true, append(ids, idOf(t)), append(texts, shape.Pack(t))
			}
		}
		if !hasGraph[r.Graph] {
			hasGraph[r.Graph] = true
			tx.queueGraph(&batch, r.Graph)
		}
		tx.noteIfDone(batch.Queue(r.table.insertOne(), r.values()...), r.Quad, added)
	}
	batch.Queue("INSERT INTO "+terms.String()+" SELECT unnest($1::uuid[]), unnest($2::text[]) ON CONFLICT DO NOTHING", uuids(ids), texts)
	return tx.send(ctx, &batch)
}

func (tx *Tx) queueGraph(batch *pgx.Batch, graph rdf.Term) {
	tx.noteIfDone(batch.Queue(graphs.insertOne(), [16]byte(idOf(graph)), shape.Pack(graph)), rdf.Quad{Graph: graph}, added)
}

func (tx *Tx) deleteFew(ctx context.Context, rows []row) error {
	var batch pgx.Batch
	for _, r := range rows {
		sql := fmt.Sprintf("DELETE FROM %s WHERE (%s) = (%s)", r.table, strings.Join(r.table.columns, ", "), r.table.parameters())
		tx.noteIfDone(batch.Queue(sql, r.values()...), r.Quad, removed)
		for _, t := range r.terms() {
			tx.freed = append(tx.freed, idOf(t))
		}
	}
	return tx.send(ctx, &batch)
}

// noteIfDone takes a statement's count of rows for the check whether its quad was there.
func (tx *Tx) noteIfDone(statement *pgx.QueuedQuery, q rdf.Quad, how direction) {
	if tx.journal != nil {
		statement.Exec(func(tag pgconn.CommandTag) error {
			if tag.RowsAffected() > 0 {
				tx.journal.note(q, how)
			}
			return nil
		})
	}
}

func (tx *Tx) send(ctx context.Context, batch *pgx.Batch) error {
	return writeError(ctx, tx.tx.SendBatch(ctx, batch).Close())
}

func uuids(ids []id) [][16]byte {
	all := make([][16]byte, len(ids))
	for i := range ids {
		all[i] = ids[i]
	}
	return all
}

// byIndex has the last statements of a transaction planned once, and so that the plans stay good while the tables grow.
const byIndex = "SELECT pg_catalog.set_config('plan_cache_mode', 'force_generic_plan', true), pg_catalog.set_config('enable_seqscan', 'off', true)"

var dropFreed = sync.OnceValue(func() string {
	return fmt.Sprintf("DELETE FROM %s t WHERE id = ANY ($1)%s", terms, isUnused())
})
