package store

import (
	"cmp"
	"context"
	"iter"
	"strconv"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/rdf"
)

// Draft is a list of changes to one snapshot of the store, which wait for no writer and make none wait.
// Its own queries see them through an overlay; the store gets them only from Publish. It is not for concurrent use.
type Draft struct {
	store   *Store
	commits int64 // the number of writes in the snapshot
	quads   Spool
	steps   []step

	overlay overlay
	shown   int // the number of steps that the overlay has
	plain   *Numbering
}

// step is a change: other, or else the insertion or deletion of some of the draft's quads.
type step struct {
	other    func(context.Context, changer) error
	deletes  bool
	from, to place
}

// ErrConflict marks the refusal of a draft that another write has overtaken.
var ErrConflict = errors.New("another write came first")

var errDrafted = errors.New("the draft's transaction is never committed")

// Draft takes a snapshot, and keeps it while use runs. The draft outlasts it for Publish, and must be closed.
func (s *Store) Draft(ctx context.Context, use func(*Draft) error) error {
	err := s.db.Write(ctx, func(inner pgx.Tx) (err error) {
		d := &Draft{store: s, overlay: overlay{tx: Tx{pipe: postgres.PipelineIn(inner), planning: freely}, snapshot: postgres.TxQuerier(inner)}}
		if err := d.overlay.tx.exec(ctx, "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SET LOCAL client_min_messages = warning; SAVEPOINT blank"); err != nil {
			return err
		}
		var found state
		if d.plain, found, err = s.refresh(ctx, postgres.TxQuerier(inner)); err == nil && found.format > 1 {
			d.commits, err = countCommits(ctx, postgres.TxQuerier(inner))
		}
		if err == nil {
			err = use(d)
		}
		if err == nil {
			err = errDrafted
		}
		return err
	})
	if errors.Is(err, errDrafted) {
		return nil
	}
	return err
}

func countCommits(ctx context.Context, q postgres.Querier) (int64, error) {
	return readNumber(ctx, q, "SELECT count FROM "+commitTable)
}

func readNumber(ctx context.Context, q postgres.Querier, sql string) (n int64, _ error) {
	err := q.Query(ctx, sql, func(values [][]byte) (err error) {
		n, err = strconv.ParseInt(string(values[0]), 10, 64)
		return err
	})
	return n, err
}

// Publish makes the changes in one write. With alone, it fails with ErrConflict if there was another since the snapshot.
func (d *Draft) Publish(ctx context.Context, alone bool) error {
	if len(d.steps) == 0 {
		return nil
	}
	return d.store.Write(ctx, func(tx *Tx) error {
		if alone && tx.number != d.commits+1 {
			return errors.Mark(refusef("run the transaction again", "the store was changed after this serializable transaction began"), ErrConflict)
		}
		return d.replay(ctx, d.steps, tx)
	})
}

// Close gives back the room of the changes.
func (d *Draft) Close() { d.quads.Close() }

// replay joins neighbouring steps of one kind, as each costs several round trips.
func (d *Draft) replay(ctx context.Context, steps []step, to changer) (err error) {
	for len(steps) > 0 && err == nil {
		s := steps[0]
		for steps = steps[1:]; s.other == nil && len(steps) > 0 && steps[0].other == nil && steps[0].deletes == s.deletes && steps[0].from == s.to; {
			s.to, steps = steps[0].to, steps[1:]
		}
		switch {
		case s.other != nil:
			err = s.other(ctx, to)
		case s.deletes:
			err = to.Delete(ctx, d.quads.between(s.from, s.to))
		default:
			err = to.Insert(ctx, d.quads.between(s.from, s.to))
		}
	}
	return err
}

// Try runs change, and keeps none of its steps if it fails.
func (d *Draft) Try(ctx context.Context, change func() error) error {
	before := len(d.steps)
	err := change()
	if err != nil {
		if d.steps = d.steps[:before]; d.shown > before {
			d.dropOverlay(ctx)
		}
	}
	return err
}

func (d *Draft) dropOverlay(ctx context.Context) {
	d.overlay, d.shown = overlay{tx: Tx{pipe: d.overlay.tx.pipe, planning: freely}, snapshot: d.overlay.snapshot}, 0
	_ = d.overlay.tx.exec(context.WithoutCancel(ctx), "ROLLBACK TO blank") // if this fails, the next read says so
}

// Numbering implements Editor.
func (d *Draft) Numbering() *Numbering {
	if d.shown == 0 {
		return d.plain
	}
	return d.overlay.tx.numbering
}

// Read implements Editor. A query that fails leaves the draft as it was.
func (d *Draft) Read(ctx context.Context, use func(postgres.Querier) error) error {
	// The driver would answer the end of ctx by closing the connection, which holds the snapshot.
	steady := context.WithoutCancel(ctx)
	if err := d.show(steady); err != nil {
		d.dropOverlay(ctx)
		return err
	}
	if err := d.overlay.tx.exec(steady, "SAVEPOINT reading; SET LOCAL transaction_read_only = on"); err != nil {
		return err
	}
	failure := use(d.overlay.snapshot)
	return cmp.Or(failure, d.overlay.tx.exec(steady, "ROLLBACK TO reading; RELEASE reading"))
}

// show brings the overlay up to date. A draft that is not read after a change never needs one.
func (d *Draft) show(ctx context.Context) error {
	if d.shown == len(d.steps) {
		return nil
	}
	if d.shown == 0 {
		if err := d.overlay.open(ctx, d.store, d.plain.token); err != nil {
			return err
		}
	}
	news := d.steps[d.shown:]
	d.shown = len(d.steps)
	return d.replay(ctx, news, &d.overlay)
}

func (d *Draft) note(ctx context.Context, quads iter.Seq2[rdf.Quad, error], deletes bool) error {
	from := d.quads.end()
	for q, err := range quads {
		if err == nil && !deletes {
			err = Check(q)
		}
		if err == nil {
			err = d.quads.Add(q)
		}
		if err != nil {
			return err
		}
	}
	if to := d.quads.end(); to != from {
		d.steps = append(d.steps, step{deletes: deletes, from: from, to: to})
	}
	return ctx.Err()
}

func (d *Draft) later(change func(context.Context, changer) error) error {
	d.steps = append(d.steps, step{other: change})
	return nil
}

// Insert implements Editor.
func (d *Draft) Insert(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	return d.note(ctx, quads, false)
}

// Delete implements Editor.
func (d *Draft) Delete(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	return d.note(ctx, quads, true)
}

// Create implements Editor.
func (d *Draft) Create(_ context.Context, graph rdf.Term) error {
	if err := checkGraph(graph); err != nil {
		return err
	}
	return d.later(func(ctx context.Context, c changer) error { return c.Create(ctx, graph) })
}

// Clear implements Editor. It clears the graph as Publish finds it.
func (d *Draft) Clear(_ context.Context, graph rdf.Term, drop bool) error {
	return d.later(func(ctx context.Context, c changer) error { return c.Clear(ctx, graph, drop) })
}

// ClearNamed implements Editor.
func (d *Draft) ClearNamed(_ context.Context, drop bool) error {
	return d.later(func(ctx context.Context, c changer) error { return c.ClearNamed(ctx, drop) })
}

// SuggestNamespaces implements Editor.
func (d *Draft) SuggestNamespaces(_ context.Context, namespaces map[string]string) error {
	return d.later(func(ctx context.Context, c changer) error { return c.SuggestNamespaces(ctx, namespaces) })
}
