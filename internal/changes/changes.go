// Package changes tells when the tables that SQL statements read have changed, whoever has written to them.
//
// In: a PostgreSQL database, and statements to watch. Out: reports that name tables, each made once a new snapshot
// sees the change. A report may be needless, but no change goes without one. Nothing is created in the database.
package changes

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/postgres"
)

// Options say how to follow.
type Options struct {
	// Replicate uses logical replication where the server allows it. With Insist, Watch fails where it does not.
	Replicate, Insist bool
	// Publication, if set, is read with pgoutput. Otherwise the plugin is test_decoding, which needs none.
	Publication string
	// Interval is the pause between polls.
	Interval time.Duration
	// Ignore, if set, tells the tables and functions whose changes the caller learns of in another way.
	Ignore func(schema, name string) bool
	Logger *slog.Logger
}

// Follower follows the tables of its watches. It starts to work with the first of them, and is safe for concurrent use.
type Follower struct {
	db      *postgres.DB
	options Options
	report  func(changed, redefined []string)
	ctx     context.Context
	cancel  context.CancelFunc
	start   sync.Once
	running sync.WaitGroup
	tried   chan struct{} // closed when replication has begun or failed for the first time

	mu          sync.Mutex
	relations   map[string]*relation
	replicating bool
	refusal     error // why replication has last failed
}

// relation is a watched table or view, or one of the two stand-ins.
type relation struct {
	name    string // as PostgreSQL quotes it
	oid     string // empty for a stand-in
	watches int
	description
	compared string // the snapshot in which a poll last found the description to hold

	// snapshot is one in which the rows were last known to be as reported, and fingerprint their digest, if it was taken.
	snapshot, fingerprint string
	// unsettled says that a report is owed whatever the next poll finds.
	unsettled bool
}

// Stand-ins for what cannot be named. No quoted name is like them.
const (
	anyTable = "any table"     // changes with each commit
	outside  = "outside world" // changes all the time
)

// Follow returns a follower, which must be closed. Report gets the tables whose rows have changed, and those whose
// definition has, for which the statements must be watched anew.
func Follow(db *postgres.DB, options Options, report func(changed, redefined []string)) *Follower {
	f := &Follower{db: db, options: options, report: report, tried: make(chan struct{}), relations: map[string]*relation{}}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	return f
}

// Close returns when no more reports will come.
func (f *Follower) Close() {
	f.cancel()
	f.running.Wait()
}

// slotPatience is how long the first watch waits for replication. A slot waits for running transactions; polling does meanwhile.
const slotPatience = 500 * time.Millisecond

func (f *Follower) begin(ctx context.Context) error {
	f.start.Do(func() {
		f.running.Go(f.keepPolling)
		if !f.options.Replicate {
			close(f.tried)
			return
		}
		f.running.Go(f.keepReplicating)
		select {
		case <-f.tried:
		case <-time.After(slotPatience):
		}
	})
	if !f.options.Insist {
		return nil
	}
	select {
	case <-f.tried:
	case <-ctx.Done():
		return ctx.Err()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return errors.Wrap(f.refusal, "cannot follow the tables by logical replication")
}

// pause reports whether the follower is still open afterwards.
func (f *Follower) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-f.ctx.Done():
		return false
	}
}

// Watch stands for the tables of some statements.
type Watch struct {
	follower  *Follower
	relations []*relation
}

// Watch finds what statements read. Each run of them that begins later is followed by a report if its rows go out of
// date, provided that Witness is called as NeedsWitness says.
func (f *Follower) Watch(ctx context.Context, statements []string) (*Watch, error) {
	read, err := f.analyse(ctx, statements)
	if err == nil && len(read) > 0 {
		err = f.begin(ctx)
	}
	if err != nil {
		return nil, err
	}
	w := &Watch{follower: f}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, found := range read {
		// A table that has taken the name of a watched one is left to the poll, which reports that one as redefined.
		r := f.relations[found.name]
		if r == nil {
			r, f.relations[found.name] = found, found
		}
		r.watches++
		w.relations = append(w.relations, r)
	}
	return w, nil
}

// Tables gives the names by which reports speak of what the statements read.
func (w *Watch) Tables() (names []string) {
	for _, r := range w.relations {
		names = append(names, r.name)
	}
	return names
}

// Close must be called once.
func (w *Watch) Close() {
	f := w.follower
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, r := range w.relations {
		if r.watches--; r.watches == 0 && f.relations[r.name] == r {
			delete(f.relations, r.name)
		}
	}
}

// IsPassing reports whether a statement has failed only because of what others were doing at the time.
func IsPassing(err error) bool {
	const transactionRollback = "40" // a deadlock, or a conflict with recovery on a standby
	code := sqlState(err)
	return strings.HasPrefix(code, transactionRollback) || code == lockNotAvailable
}

const lockNotAvailable = "55P03"

func sqlState(err error) string {
	var pgErr *pgconn.PgError
	if errors.As(err, &pgErr) {
		return pgErr.Code
	}
	return ""
}

// queryText gives the last row of a query, with the empty string for NULL.
func queryText(ctx context.Context, q postgres.Querier, sql string, parameters ...[]byte) (row []string, _ error) {
	err := q.Query(ctx, sql, func(values [][]byte) error {
		row = row[:0]
		for _, v := range values {
			row = append(row, string(v))
		}
		return nil
	}, parameters...)
	return row, err
}
