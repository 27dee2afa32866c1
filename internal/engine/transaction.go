package engine

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/update"
)

// Transaction is a Connection that reads one snapshot of the database, with its own changes. These reach the store
// at Commit, so it holds no lock meanwhile. It takes one call at a time, and must end with Commit or Rollback.
type Transaction struct {
	engine    *Engine
	draft     *store.Draft     // nil if it only reads
	snapshot  postgres.Querier // without a draft; nil without a database
	numbering *store.Numbering // of snapshot
	databases *databases       // in their snapshots; nil unless there are several
	release   func()           // ends the snapshot
}

// ErrBusy marks the refusal of a transaction for which there is no room.
var ErrBusy = errors.New("too many transactions")

// Begin takes the snapshot. Transactions may hold half of the connections; it waits for one of those until ctx ends.
func (e *Engine) Begin(ctx context.Context, writable bool) (*Transaction, error) {
	t := &Transaction{engine: e, release: func() {}}
	if e.db == nil {
		return t, nil
	}
	if err := e.takeSlot(ctx); err != nil {
		return nil, err
	}
	held, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, cancel)()
	begun, released, ended := make(chan struct{}), make(chan struct{}), make(chan error, 1)
	go func() {
		err := t.hold(held, writable, func() { close(begun); <-released })
		cancel()
		<-e.calls.slots
		ended <- err
	}()
	select {
	case err := <-ended:
		return nil, err
	case <-begun:
		t.release = func() { close(released); <-ended } //nolint:errcheck // the snapshot only read, so its end has nothing to tell
		return t, nil
	}
}

func (e *Engine) takeSlot(ctx context.Context) error {
	c := &e.calls
	c.slotsOnce.Do(func() { c.slots = make(chan struct{}, e.smallestPool()/2) })
	if cap(c.slots) > 0 {
		select {
		case c.slots <- struct{}{}:
			return nil
		case <-ctx.Done():
		}
	}
	return errors.Mark(source.Errorf(source.Pos{}, "end transactions sooner, or raise pool_max_conns in the database's URL",
		"there is no room for another transaction: %d may be open at once, which is half of the database connections", cap(c.slots)), ErrBusy)
}

// hold keeps a snapshot of each database while wait runs.
func (t *Transaction) hold(ctx context.Context, writable bool, wait func()) (err error) {
	defer fault.Recover(&err)
	e := t.engine
	holdNamed := func() error { return e.databases.pinned(ctx, func(d *databases) { t.databases = d; wait() }) }
	if writable && e.store != nil {
		return e.store.Draft(ctx, func(d *store.Draft) error {
			t.draft = d
			return holdNamed()
		})
	}
	return e.db.Snapshot(ctx, func(q postgres.Querier) (err error) {
		// PostgreSQL takes the snapshot at the first statement.
		if t.snapshot = q; e.store != nil {
			t.numbering, err = e.store.NumberingIn(ctx, q)
		} else {
			err = q.Query(ctx, "SELECT", func([][]byte) error { return nil })
		}
		if err != nil {
			return err
		}
		return holdNamed()
	})
}

// pinned is a database that is one snapshot.
type pinned struct{ postgres.Querier }

func (p pinned) Snapshot(_ context.Context, use func(postgres.Querier) error) error {
	return use(p.Querier)
}

// Read implements Connection.
func (t *Transaction) Read(ctx context.Context, call Call, use func(*Query) error) error {
	read := func(snapshot postgres.Querier, numbering *store.Numbering) (err error) {
		defer fault.Recover(&err)
		shared, err := t.engine.prepareCall(ctx, &call, snapshot, numbering)
		if err != nil {
			return err
		}
		own := *shared
		if own.renewal = nil; snapshot != nil { // no reindexing reaches a snapshot
			own.db, own.placement = pinned{snapshot}, own.placement.among(t.databases)
		}
		if own.OnTrino() {
			own.renewal = shared.renewal
		}
		return use(&own)
	}
	if t.draft == nil {
		return read(t.snapshot, t.numbering)
	}
	return t.draft.Read(ctx, func(q postgres.Querier) error { return read(q, t.draft.Numbering()) })
}

// Change implements Connection.
func (t *Transaction) Change(ctx context.Context, call Call, change func(*update.Session) error) error {
	if t.draft == nil {
		return source.Errorf(source.Pos{}, "begin another one", "this transaction began without the right to write")
	}
	return t.draft.Try(ctx, func() (err error) {
		defer fault.Recover(&err)
		call.databases = t.databases
		return change(t.engine.sessionOfCall(t.draft, &call))
	})
}

// Commit ends the transaction, and stores all its changes or none. With serializable it fails with
// store.ErrConflict if it has changes, and the store has had others since Begin.
func (t *Transaction) Commit(ctx context.Context, serializable bool) error {
	t.release()
	if t.draft == nil {
		return nil
	}
	defer t.draft.Close()
	return t.draft.Publish(ctx, serializable)
}

// Rollback ends the transaction without a change.
func (t *Transaction) Rollback() {
	t.release()
	if t.draft != nil {
		t.draft.Close()
	}
}
