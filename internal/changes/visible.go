package changes

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// commits are the transactions that replication has told of, and that are not yet reported.
type commits struct {
	mu      sync.Mutex
	waiting []transaction
	arrived chan struct{}
}

func (c *commits) add(t transaction) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waiting = append(c.waiting, t)
	select {
	case c.arrived <- struct{}{}:
	default:
	}
}

func (c *commits) take() (all []transaction) {
	c.mu.Lock()
	defer c.mu.Unlock()
	all, c.waiting = c.waiting, nil
	return all
}

// reveal reports the tables of each commit once new snapshots see it, until ctx ends or the database fails.
// A commit is in the log before that, and for as long as it waits for a synchronous standby.
func (f *Follower) reveal(ctx context.Context, c *commits) error {
	const firstWait, longestWait = time.Millisecond, 100 * time.Millisecond
	var (
		hidden []transaction
		again  <-chan time.Time
	)
	for wait := firstWait; ; {
		select {
		case <-c.arrived:
		case <-again:
		case <-ctx.Done():
			return ctx.Err()
		}
		// A table that is not watched yet may be by the time its change is visible, so all commits are looked for.
		hidden = append(hidden, c.take()...)
		row, err := queryText(ctx, f.db, "SELECT pg_catalog.txid_current_snapshot()")
		if err != nil {
			return err
		}
		sees, tables := visibilityIn(row[0]), map[string]bool{}
		hidden = slices.DeleteFunc(hidden, func(t transaction) bool {
			if !sees(t.xid) {
				return false
			}
			for table := range t.tables {
				tables[table] = true
			}
			return true
		})
		if changed := f.watchedAmong(tables); len(changed) > 0 {
			f.report(changed, nil)
		}
		if again, wait = time.After(wait), min(2*wait, longestWait); len(hidden) == 0 {
			again, wait = nil, firstWait
		}
	}
}

func (f *Follower) watchedAmong(tables map[string]bool) (names []string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, r := range f.relations {
		if tables[r.name] || tables[r.oid] || r.name == anyTable && len(tables) > 0 {
			names = append(names, r.name)
		}
	}
	return names
}

// visibilityIn takes a snapshot as xmin:xmax:running,running. Replication has only the low 32 bits of an xid.
func visibilityIn(snapshot string) func(xid uint32) bool {
	var xids []uint32
	for field := range strings.FieldsFuncSeq(snapshot, func(r rune) bool { return r == ':' || r == ',' }) {
		n, _ := strconv.ParseUint(field, 10, 64)
		xids = append(xids, uint32(n))
	}
	return func(xid uint32) bool {
		return xid == 0 || len(xids) < 2 || int32(xid-xids[1]) < 0 && !slices.Contains(xids[2:], xid)
	}
}
