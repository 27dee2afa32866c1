package eval

import (
	"context"
	"crypto/rand"
	"slices"
	"strconv"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/xpathre"
	"github.com/qtserve/qtserve/rdf"
)

// ErrMemoryBudget marks the error of a query that would hold more than Options.MemoryBudget; find it with errors.Is.
var ErrMemoryBudget = errors.New("memory budget exceeded")

// Options are the settings of one run.
type Options struct {
	// Now is the value of NOW(). If zero, it is the start of the run.
	Now time.Time
	// MemoryBudget is how many bytes of rows the operators may hold at once. Zero means no limit.
	MemoryBudget int64
}

// run is all that changes while a plan runs. One goroutine uses it, and others get forks.
type run struct {
	ctx     context.Context
	now     time.Time
	budget  int64
	used    *atomic.Int64 // by all forks
	forked  bool
	flusher *flusher // nil in a fork
	ticks   uint
	labels  labels
	regexps map[regexpKey]*xpathre.Regexp
}

func newRun(ctx context.Context, opt Options) *run {
	if opt.Now.IsZero() {
		opt.Now = time.Now()
	}
	return &run{ctx: ctx, now: opt.Now, budget: opt.MemoryBudget, used: new(atomic.Int64)}
}

func (r *run) fork(ctx context.Context) *run {
	return &run{ctx: ctx, now: r.now, budget: r.budget, used: r.used, forked: true}
}

// tick counts a step of a loop, and now and then reports whether the run has been cancelled.
func (r *run) tick() error {
	if r.ticks++; r.ticks%64 != 0 {
		return nil
	}
	return r.ctx.Err()
}

func (r *run) replay(rows [][]rdf.Term, yield yieldFunc) error {
	for _, row := range rows {
		if err := r.tick(); err != nil {
			return err
		}
		if err := yield(row); err != nil {
			return err
		}
	}
	return nil
}

// check fails unless so many more bytes fit in the budget.
func (r *run) check(holder string, bytes int64) error {
	if r.budget <= 0 || bytes <= 0 || r.used.Load()+bytes <= r.budget {
		return nil
	}
	err := errors.Wrapf(ErrMemoryBudget, "%s, which runs outside the database, needs more than the query's %d bytes", holder, r.budget)
	return errors.WithHint(err, "narrow the query or raise the memory budget (serve --max-leftover-memory); explain shows what runs outside the database")
}

// account is the part of the budget that one operator holds.
type account struct {
	run    *run
	holder string // names the operator in errors
	bytes  int64
}

func (r *run) account(holder string) *account { return &account{run: r, holder: holder} }

// charge takes bytes from the budget, or gives them back if negative.
func (a *account) charge(bytes int64) error {
	if err := a.run.check(a.holder, bytes); err != nil {
		return err
	}
	a.take(bytes)
	return nil
}

// take is charge for an operator that minds crowded, and cannot fail.
func (a *account) take(bytes int64) {
	a.bytes += bytes
	a.run.used.Add(bytes)
}

// crowded reports whether an operator that can spill should do so. Together such operators leave half the budget to
// those that cannot, except that each may have a small share, lest it work a few rows at a time.
func (a *account) crowded() bool {
	const share = 32
	r := a.run
	return r.budget > 0 && a.bytes > r.budget/share && r.used.Load() > r.budget/2
}

func (a *account) release() {
	a.run.used.Add(-a.bytes)
	a.bytes = 0
}

// keep charges for a copy of row and returns it.
func (a *account) keep(row []rdf.Term) ([]rdf.Term, error) {
	if err := a.charge(rowBytes(row)); err != nil {
		return nil, err
	}
	return slices.Clone(row), nil
}

// collect runs an operator to its end and returns its rows.
func (a *account) collect(op *operator) (rows [][]rdf.Term, err error) {
	err = op.rows(a.run, func(row []rdf.Term) error {
		kept, err := a.keep(row)
		rows = append(rows, kept)
		return err
	})
	return rows, err
}

// Estimates of memory, with room for what a growing slice or map has spare.
const (
	termBytes      = int64(unsafe.Sizeof(rdf.Term{}))
	sliceBytes     = 32
	hashEntryBytes = 40
)

// rowBytes leaves out datatypes and languages, which rows share.
func rowBytes(row []rdf.Term) int64 {
	bytes := sliceBytes + termBytes*int64(len(row))
	for i := range row {
		bytes += int64(len(row[i].Value()))
	}
	return bytes
}

// labels names fresh blank nodes. Its random prefix keeps them apart from the data's, even from
// those that an earlier update stored.
type labels struct {
	prefix string
	count  int
}

func (l *labels) next() string {
	if l.prefix == "" {
		l.prefix = "b" + rand.Text()
	}
	l.count++
	return l.prefix + strconv.Itoa(l.count)
}
