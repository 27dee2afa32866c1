package eval

import (
	"slices"
	"time"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// binding says how a join asks its right side only for the keys that the left has: a bind join.
type binding struct {
	planner     planner
	pattern     sparql.Pattern // the right side
	vars        []sparql.Var
	left, right []int // where each side has vars
	// mostKeys is where asking by key stops to pay, and the right side is read whole instead.
	mostKeys  int
	batchSize int
	// labelsVary makes all rows with blank nodes come from one request.
	labelsVary bool
	// adapts makes batches smaller where keys have many rows. Some endpoints send nothing until they have all.
	adapts bool
}

// mostRequests is how many batches of keys one join has under way.
const mostRequests = 4

// request is one reading of the right side: for a batch of keys, or the scan for all that no batch had.
type request struct {
	first, count int32 // the numbers of its keys
	rows         int   // that it has brought
	ended        bool
	awaitsScan   bool    // its left rows are settled by the scan's end instead
	lacksBlanks  bool    // the scan brings its rows with blank nodes
	waiting      []int32 // left rows that are settled by its end
}

// requests is the part of a joinRun that feeds its right side. Each key is asked for once.
type requests struct {
	keys    *table
	owners  []*request // beside keys
	unsent  []*request
	running int // batches
	scan    *request
	key     []rdf.Term
	pace    pace
}

// requestFor returns the request that brings the matches of a left row.
func (s *joinRun) requestFor(row []rdf.Term) *request {
	b := &s.binding
	if b.mostKeys == 0 {
		return s.scan
	}
	hash := hashColumns(row, b.left)
	if n := s.keys.find(hash, row, b.left); n != 0 {
		if owner := s.owners[n-1]; !owner.awaitsScan {
			return owner
		}
		return s.scan
	}
	if s.scan == nil && (s.keys.len() >= b.mostKeys || s.keys.len() >= b.batchSize && s.keys.full()) {
		s.startScan()
	}
	if s.scan != nil {
		return s.scan
	}
	s.key = pick(s.key, row, b.left)
	n := s.keys.add(hash, s.key)
	if len(s.unsent) == 0 || int(s.unsent[len(s.unsent)-1].count) == b.batchSize {
		s.unsent = append(s.unsent, &request{first: n})
	}
	batch := s.unsent[len(s.unsent)-1]
	batch.count++
	s.owners = append(s.owners, batch)
	s.send(false)
	return s.owners[n-1]
}

// onIdle does not let a few keys wait for a slow left side.
func (s *joinRun) onIdle() error {
	s.send(s.running == 0)
	return nil
}

// send starts the batches that there is room for; one that is not full only if partial.
func (s *joinRun) send(partial bool) {
	b := &s.binding
	for len(s.unsent) > 0 && s.running < mostRequests && (partial || len(s.unsent) > 1 || s.unsent[0].count >= s.nextSize()) {
		batch := s.takeUnsent(s.nextSize())
		s.pace.sent, s.running = s.pace.sent+1, s.running+1
		keys := &sparql.Values{Vars: b.vars, Rows: make([][]rdf.Term, batch.count)}
		for i := range keys.Rows {
			keys.Rows[i] = slices.Clone(s.keys.row(batch.first + int32(i)))
		}
		began := time.Now()
		s.in.start(len(s.right.vars), func(r *run, yield yieldFunc) error {
			op, err := b.planner.plan(restrict(b.pattern, keys))
			if err != nil {
				return err
			}
			return op.arranged(s.right.vars).rows(r, yield)
		}, s.rightRowsOf(batch), func() error {
			s.running--
			s.pace.ended(int(batch.count), batch.rows, time.Since(began))
			if s.send(s.leftEnded); batch.lacksBlanks && !s.scan.ended {
				s.leaveToScan(batch)
			}
			return s.onRequestEnd(batch)
		})
	}
}

// nextSize is how many keys the next batch should have.
func (s *joinRun) nextSize() int32 {
	if !s.binding.adapts {
		return int32(s.binding.batchSize)
	}
	return int32(s.pace.nextSize(s.binding.batchSize))
}

// takeUnsent returns a batch of the first keys that have not been sent, with the left rows that wait for them.
// It ends before a key that looks like one that it has.
func (s *joinRun) takeUnsent(most int32) *request {
	rest, seen := s.unsent[0], lookalikes{}
	for n := range min(most, rest.count) {
		if seen.add(s.keys.row(rest.first + n)) {
			most = n
			break
		}
	}
	if rest.count <= most {
		s.unsent = s.unsent[1:]
		return rest
	}
	batch := &request{first: rest.first, count: most}
	rest.first, rest.count = rest.first+most, rest.count-most
	for n := range most {
		s.owners[batch.first+n-1] = batch
	}
	rest.waiting = slices.DeleteFunc(rest.waiting, func(n int32) bool {
		row := s.lefts.row(n)
		moves := s.keys.find(hashColumns(row, s.binding.left), row, s.binding.left) < rest.first
		if moves {
			batch.waiting = append(batch.waiting, n)
		}
		return moves
	})
	return batch
}

// startScan reads the whole right side, also for the keys that have not been sent.
func (s *joinRun) startScan() {
	s.scan = &request{}
	for _, batch := range s.unsent {
		s.leaveToScan(batch)
		for n := range batch.count {
			s.owners[batch.first+n-1] = s.scan
		}
	}
	s.unsent = nil
	s.in.start(len(s.right.vars), s.right.rows, s.rightRowsOf(s.scan), func() error { return s.onRequestEnd(s.scan) })
}

// leaveToScan makes the left rows of a batch wait for the scan's end.
func (s *joinRun) leaveToScan(batch *request) {
	s.scan.waiting, batch.waiting, batch.awaitsScan = append(s.scan.waiting, batch.waiting...), nil, true
}

// rightRowsOf takes only the rows whose key is the request's. The scan has those of the batches too,
// and a source that matches keys by value may give one row for several.
func (s *joinRun) rightRowsOf(r *request) yieldFunc {
	columns := s.binding.right
	return func(row []rdf.Term) error {
		r.rows++
		isOnlyRequest := s.scan == nil && s.leftEnded && int(r.count) == s.keys.len()
		if s.binding.labelsVary && !isOnlyRequest && slices.ContainsFunc(row, func(t rdf.Term) bool { return t.Kind() == rdf.Blank }) {
			if r == s.scan {
				return s.onRight(row)
			}
			if r.lacksBlanks = true; s.scan == nil {
				s.startScan()
			}
			return nil
		}
		owner := s.scan
		if s.keys.len() > 0 {
			if n := s.keys.find(hashColumns(row, columns), row, columns); n != 0 {
				owner = s.owners[n-1]
			}
		}
		if owner != r {
			return nil
		}
		return s.onRight(row)
	}
}
