package fragments

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/cockroachdb/errors"
	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/rdf"
)

const (
	// mostBranches is how many branches of a search go on at once. The remote.Client caps their requests.
	mostBranches = 16
	mostOpened   = 256
	// A request of brTPF keeps within what servers and proxies commonly take.
	mostBatchRows, mostBatchBytes = 100, 6000
)

// search finds the solutions of one conjunction, depth first.
type search struct {
	*Source
	ctx      context.Context
	form     *form
	batched  bool
	branches *errgroup.Group
	found    chan [][]rdf.Term
	// opened spares the requests of rows that agree on the variables of a goal.
	opened *lru.Cache[selector, func() (*fragment, error)]
}

// solutions yields, some at a time, the rows that extend those of start to all the goals.
func (s *Source) solutions(ctx context.Context, f *form, goals []goal, start [][]rdf.Term) iter.Seq2[[][]rdf.Term, error] {
	return func(yield func([][]rdf.Term, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		r := &search{Source: s, form: f, found: make(chan [][]rdf.Term)}
		r.opened, _ = lru.New[selector, func() (*fragment, error)](mostOpened) // the size is positive
		r.batched = s.options.Batching == Always || s.options.Batching == WhereAnnounced && f.ours
		r.branches, r.ctx = errgroup.WithContext(ctx)
		r.branches.SetLimit(mostBranches)
		var err error
		_ = r.branch(func() error { return r.begin(goals, start) }) // the first has room
		go func() {
			err = r.branches.Wait()
			close(r.found)
		}()
		defer func() {
			cancel()
			for range r.found { // no request outlives the call
			}
		}()
		for rows := range r.found {
			if !yield(rows, nil) {
				return
			}
		}
		if err != nil {
			yield(nil, err)
		}
	}
}

// branch does work beside its caller if there is room, and else in its place.
func (r *search) branch(work func() error) error {
	if r.branches.TryGo(func() (err error) { defer fault.Recover(&err); return work() }) {
		return nil
	}
	return work()
}

// begin opens the fragment of each goal, for its count and filters, where there is a choice to make with them.
func (r *search) begin(goals []goal, rows [][]rdf.Term) error {
	const few = 4
	if len(rows) == 0 {
		return nil
	}
	if len(goals) > 1 || len(rows) > few {
		// One row narrows the fragments that will be needed anyway.
		widest := rows[0]
		if len(rows) > 1 {
			widest = make([]rdf.Term, len(widest))
		}
		opening, ctx := errgroup.WithContext(r.ctx)
		for i := range goals {
			opening.Go(func() (err error) {
				defer fault.Recover(&err)
				goals[i].known, err = r.open(ctx, r.form, goals[i].under(widest))
				return err
			})
		}
		if err := opening.Wait(); err != nil || slices.ContainsFunc(goals, func(g goal) bool { return g.known.count == 0 }) {
			return err
		}
	}
	return r.solve(goals, rows, int64(len(rows)))
}

// solve extends rows, which are some of about total that the same goals remain for.
func (r *search) solve(goals []goal, rows [][]rdf.Term, total int64) error {
	if len(rows) > 0 && len(goals) == 0 {
		select {
		case r.found <- rows:
			return nil
		case <-r.ctx.Done():
			return r.ctx.Err()
		}
	}
	for _, row := range rows {
		for _, g := range goals {
			if s := g.under(row); slices.ContainsFunc(s.terms[:], isBlank) {
				return errors.WithHint(errors.New("the query joins on a blank node, which a fragments server cannot be asked for"),
					"have the server publish IRIs in place of its blank nodes")
			}
		}
	}
	if mode := r.options.Filtering; mode == Heuristic || mode == BGPBased {
		rows = r.passing(goals, rows, false)
		if mode == BGPBased || r.filtersPay(goals, total) {
			rows = r.passing(goals, rows, true)
		}
	}
	if r.batched && len(rows) > 0 {
		return r.stepTogether(goals, rows)
	}
	for _, row := range rows {
		if err := r.branch(func() error { return r.step(goals, row) }); err != nil {
			return err
		}
	}
	return r.ctx.Err()
}

// passing drops the rows that the filters of any goal reject.
func (r *search) passing(goals []goal, rows [][]rdf.Term, fetch bool) [][]rdf.Term {
	return slices.DeleteFunc(rows, func(row []rdf.Term) bool {
		return slices.ContainsFunc(goals, func(g goal) bool { return r.rejects(r.ctx, g.known, g.under(row), fetch) })
	})
}

// filtersPay is the heuristic: the filters of the goals must be smaller than the requests for the bindings.
func (r *search) filtersPay(goals []goal, bindings int64) bool {
	var triples float64
	for _, g := range goals {
		triples += g.count()
	}
	size := bindingSize
	if r.batched {
		size = restrictedBindingSize
	}
	return triples*tripleSize < float64(bindings)*float64(len(goals)*size)
}

func (g *goal) count() float64 {
	if g.known == nil {
		return math.Inf(1)
	}
	return float64(g.known.count)
}

// failsTripleTest is the test of TripleBased.
func (r *search) failsTripleTest(g *goal, s selector) bool {
	return r.options.Filtering == TripleBased && !slices.Contains(s.terms[:Graph], rdf.Term{}) && r.rejects(r.ctx, g.known, s, true)
}

// narrow returns the fragment of a goal for a selector, with no request if what is known settles it.
func (r *search) narrow(g *goal, s selector) (*fragment, error) {
	switch {
	case g.known != nil && g.known.selector == s:
		return g.known, nil
	case g.known != nil && g.known.first == nil:
		return g.known.narrowed(s), nil
	case r.failsTripleTest(g, s):
		return &fragment{selector: s}, nil
	}
	open := sync.OnceValues(func() (*fragment, error) {
		found, err := r.open(r.ctx, r.form, s)
		if err == nil {
			found.wider = g.known
		}
		return found, err
	})
	if earlier, ok := r.opened.Get(s); ok {
		return earlier()
	} else if earlier, ok, _ := r.opened.PeekOrAdd(s, open); ok {
		return earlier()
	}
	return open()
}

// step substitutes one row into all goals, and goes on with the one that has the fewest matches.
func (r *search) step(goals []goal, row []rdf.Term) (err error) {
	goals = slices.Clone(goals)
	least := 0
	for i := range goals {
		g := &goals[i]
		if g.known, err = r.narrow(g, g.under(row)); err != nil || g.known.count == 0 {
			return err
		}
		if g.count() < goals[least].count() {
			least = i
		}
	}
	chosen := goals[least]
	return r.join(&chosen, chosen.known, [][]rdf.Term{row}, slices.Delete(goals, least, least+1))
}

// join extends rows with the quads of a fragment, and solves the rest for each page.
func (r *search) join(g *goal, f *fragment, rows [][]rdf.Term, rest []goal) error {
	return r.eachPage(r.ctx, r.form, f, func(quads []rdf.Quad) error {
		var extended [][]rdf.Term
		for _, row := range rows {
			extended = g.extend(extended, row, quads)
		}
		return r.solve(rest, extended, max(f.count, int64(len(extended))))
	})
}

// stepTogether sends many rows in each request for one goal.
func (r *search) stepTogether(goals []goal, rows [][]rdf.Term) error {
	next := nextGoal(goals, rows[0])
	g, rest := &goals[next], slices.Delete(slices.Clone(goals), next, next+1)
	if g.known != nil && g.known.first == nil {
		return r.join(g, g.known, rows, rest)
	}
	var selectors []selector
	rowsOf := map[selector][][]rdf.Term{}
	for _, row := range rows {
		if s := g.under(row); r.form.canMatch(s) && !r.failsTripleTest(g, s) {
			if rowsOf[s] == nil {
				selectors = append(selectors, s)
			}
			rowsOf[s] = append(rowsOf[s], row)
		}
	}
	for batch := range batches(g, selectors) {
		err := r.branch(func() (err error) {
			var f *fragment
			if len(batch) == 1 {
				f, err = r.narrow(g, batch[0])
			} else {
				f, err = r.open(r.ctx, r.form, batch...)
			}
			if err != nil {
				return err
			}
			var rows [][]rdf.Term
			for _, s := range batch {
				rows = append(rows, rowsOf[s]...)
			}
			return r.join(g, f, rows, rest)
		})
		if err != nil {
			return err
		}
	}
	return r.ctx.Err()
}

// nextGoal prefers a goal that only tests the row, then one that the row narrows, and among those the fewest matches.
func nextGoal(goals []goal, row []rdf.Term) (best int) {
	rank := func(g *goal) int {
		switch s := g.under(row); {
		case !slices.Contains(s.terms[:Graph], rdf.Term{}):
			return 0
		case s.terms[Subject] != g.terms[Subject] || s.terms[Object] != g.terms[Object]:
			return 1
		}
		return 2
	}
	for i := range goals {
		if cmp.Or(rank(&goals[i])-rank(&goals[best]), cmp.Compare(goals[i].count(), goals[best].count())) < 0 {
			best = i
		}
	}
	return best
}

func batches(g *goal, selectors []selector) iter.Seq[[]selector] {
	return func(yield func([]selector) bool) {
		from, bytes := 0, 0
		for i, s := range selectors {
			size := len("%28%29")
			for at, column := range g.columns {
				if column >= 0 && !s.terms[at].IsZero() {
					size += len(escape(s.terms[at].String(), false)) + len("%20")
				}
			}
			if bytes += size; i > from && (i-from == mostBatchRows || bytes > mostBatchBytes) {
				if !yield(selectors[from:i]) {
					return
				}
				from, bytes = i, size
			}
		}
		if from < len(selectors) {
			yield(selectors[from:])
		}
	}
}
