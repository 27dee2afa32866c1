package eval

import (
	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// joinKind says what becomes of a left row.
type joinKind uint8

const (
	inner    joinKind = iota // a row for each match
	optional                 // the same, or itself if it has none
	semi                     // itself if it has a match
	anti                     // itself if it has none
)

// flowingJoin is a join that gives answers while both its inputs are still coming.
type flowingJoin struct {
	kind              joinKind
	left, right       *operator
	layout            *joinLayout
	leftKey, rightKey []int // shared variables that both sides always bind
	condition         expr
	binding           binding
}

// joinRun is a symmetric hash join: each row is matched with those that the other side has given so far, and kept
// for those to come.
//
// When memory runs out the two tables freeze. Later rows are still matched with the other table, but are kept on
// disk. So only the pairs of two rows on disk are missing, and they are found at the end, a partition at a time.
type joinRun struct {
	*flowingJoin
	env   env
	in    *inbox
	yield yieldFunc
	out   []rdf.Term

	lefts, rights         *table
	matched               []bool // beside lefts
	frozen                bool
	lateLefts, lateRights spill
	leftEnded             bool

	requests
}

// errSettled ends a join early, as no further row could add an answer.
var errSettled = errors.New("the join has all its answers")

func (j *flowingJoin) rows(r *run, yield yieldFunc) error {
	s := &joinRun{
		flowingJoin: j, env: env{run: r}, in: r.inbox(), yield: yield, out: make([]rdf.Term, len(j.layout.vars)),
		lefts: r.newTable(len(j.left.vars)), rights: r.newTable(len(j.right.vars)),
	}
	s.keys = r.newTable(len(j.binding.vars))
	defer s.close()
	s.in.start(len(j.left.vars), j.left.rows, s.onLeft, s.onLeftEnd)
	if j.binding.mostKeys == 0 {
		s.startScan()
	}
	if err := s.in.drain(s.onIdle); errors.Is(err, errSettled) {
		return nil
	} else if err != nil {
		return err
	}
	s.forget()
	for partition := range s.lateLefts.parts {
		if err := s.joinLate(partition); err != nil {
			return err
		}
	}
	return nil
}

func (s *joinRun) forget() {
	s.lefts.clear()
	s.rights.clear()
	s.keys.clear()
	s.matched = nil
}

func (s *joinRun) close() {
	s.in.close()
	s.forget()
	s.lateLefts.close()
	s.lateRights.close()
}

// pair yields what two rows with the same hash give, if they match. It notes that in matched, the left row's mark.
func (s *joinRun) pair(left, right []rdf.Term, matched *bool) error {
	if err := s.env.tick(); err != nil || *matched && s.kind >= semi {
		return err
	}
	for i, column := range s.layout.leftShared {
		if a, b := &left[column], &right[s.layout.rightShared[i]]; *a != *b && !a.IsZero() && !b.IsZero() {
			return nil
		}
	}
	s.env.nextSolution()
	if !s.condition.holds(&s.env, s.layout.merge(s.out, left, right)) || s.env.err != nil {
		return s.env.err
	}
	switch *matched = true; s.kind {
	case semi:
		return s.yield(left)
	case anti:
		return nil
	default:
		return s.yield(s.out)
	}
}

// settle yields what is left to say of a left row that has met all right rows.
func (s *joinRun) settle(left []rdf.Term, matched bool) error {
	switch {
	case !matched && s.kind == optional:
		return s.yield(s.layout.merge(s.out, left, nil))
	case !matched && s.kind == anti:
		return s.yield(left)
	}
	return nil
}

func (s *joinRun) onLeft(row []rdf.Term) error {
	hash, matched := hashColumns(row, s.leftKey), false
	for n := s.rights.next(hash, 0); n != 0; n = s.rights.next(hash, n) {
		if err := s.pair(row, s.rights.row(n), &matched); err != nil {
			return err
		}
	}
	request := s.requestFor(row)
	if request.ended && s.lateRights.rows == 0 || matched && s.kind >= semi {
		return s.settle(row, matched)
	}
	if s.frozen = s.frozen || s.lefts.full(); s.frozen {
		return s.lateLefts.add(partitionOf(hash, 0), row, matched)
	}
	n := s.lefts.add(hash, row)
	if s.matched = append(s.matched, matched); s.kind == optional || s.kind == anti {
		request.waiting = append(request.waiting, n)
	}
	return nil
}

func (s *joinRun) onLeftEnd() error {
	s.leftEnded = true
	s.rights.clear()
	if s.lefts.len()+s.lateLefts.rows == 0 {
		return errSettled
	}
	s.send(true)
	return nil
}

// probeLefts matches a right row with the left rows in memory.
func (s *joinRun) probeLefts(hash uint64, row []rdf.Term) error {
	for n := s.lefts.next(hash, 0); n != 0; n = s.lefts.next(hash, n) {
		if err := s.pair(s.lefts.row(n), row, &s.matched[n-1]); err != nil {
			return err
		}
	}
	return nil
}

func (s *joinRun) onRight(row []rdf.Term) error {
	hash := hashColumns(row, s.rightKey)
	if err := s.probeLefts(hash, row); err != nil || s.leftEnded && s.lateLefts.rows == 0 {
		return err
	}
	if s.frozen = s.frozen || s.rights.full(); s.frozen {
		return s.lateRights.add(partitionOf(hash, 0), row, false)
	}
	s.rights.add(hash, row)
	return nil
}

// onRequestEnd settles the left rows in memory that waited for a request.
func (s *joinRun) onRequestEnd(r *request) error {
	for _, n := range r.waiting {
		if err := s.settle(s.lefts.row(n), s.matched[n-1]); err != nil {
			return err
		}
	}
	r.ended, r.waiting = true, nil
	if s.scan == nil || !s.scan.ended || s.running > 0 {
		return nil
	}
	s.lefts.clear()
	if !s.leftEnded && s.rights.len()+s.lateRights.rows == 0 && (s.kind == inner || s.kind == semi) {
		return errSettled
	}
	return nil
}

// joinLate joins one partition of the rows on disk, with as many left rows at a time as fit in memory.
func (s *joinRun) joinLate(partition int) error {
	r := s.env.run
	joinBlock := func() error {
		if s.lefts.len() == 0 {
			return nil
		}
		err := s.lateRights.each(r, partition, func(row []rdf.Term, _ bool) error { return s.probeLefts(hashColumns(row, s.rightKey), row) })
		for n := 0; n < s.lefts.len() && err == nil; n++ {
			err = s.settle(s.lefts.row(int32(n+1)), s.matched[n])
		}
		s.forget()
		return err
	}
	err := s.lateLefts.each(r, partition, func(row []rdf.Term, matched bool) error {
		s.lefts.add(hashColumns(row, s.leftKey), row)
		if s.matched = append(s.matched, matched); s.lefts.full() {
			return joinBlock()
		}
		return nil
	})
	if err != nil {
		return err
	}
	return joinBlock()
}

// vars names the columns of the answers.
func (j *flowingJoin) vars() []sparql.Var {
	if j.kind >= semi {
		return j.left.vars
	}
	return j.layout.vars
}
