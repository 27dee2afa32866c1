package remote

import (
	"context"
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/rdf"
)

// answer gets all rows of one statement from an endpoint, in as many responses as that takes.
//
// It never sorts: ORDER BY costs a full evaluation for each page, and Virtuoso refuses it beyond 10,000
// rows. Unsorted pages may overlap and skip, which the ledger brings to light.
type answer struct {
	endpoint *Endpoint
	statement
	ledger   ledger
	booleans []int
	scope    string
	yield    func([]rdf.Term) bool

	pageSize int64
	size     int64 // of the whole answer, once known
}

func newAnswer(e *Endpoint, s statement, booleans []int, yield func([]rdf.Term) bool) *answer {
	return &answer{endpoint: e, statement: s, booleans: booleans, yield: yield, ledger: ledger{seed: maphash.MakeSeed()}, size: math.MaxInt64}
}

func (a *answer) fetch(ctx context.Context) error {
	first, err := a.merge(ctx, a.body, false, nil)
	if err != nil {
		return err
	}
	size := first.rows
	if first.endless {
		if size, err = a.endpoint.count(ctx, a.statement); err != nil {
			return errors.Wrap(err, "counting an answer whose format does not show where it ends")
		}
	}
	if first.rows > 0 && (size > first.rows || first.capped || !first.endless && !a.endpoint.belowCap(ctx, first.rows)) {
		a.pageSize = first.rows
		return a.fetchRest(ctx, first)
	}
	a.size = size
	return a.verdict()
}

func (a *answer) fetchRest(ctx context.Context, first received) error {
	end, found, err := a.pages(ctx, a.body, false, first.rows)
	if err != nil {
		return err
	}
	if !found {
		end, err = a.endpoint.count(ctx, a.statement)
		if errors.Is(err, errOtherVariables) && !first.capped && a.ledger.total == first.rows {
			return nil // whatever is asked, it serves one document
		} else if err != nil {
			return errors.Wrapf(err, "counting an answer that may have been cut at %d rows", first.rows)
		}
	}
	a.size = end
	// Equal rows on different pages were taken for overlap. They may be duplicates.
	if a.incomplete() && !a.distinct {
		if _, _, err := a.pages(ctx, a.counted("")+"HAVING (COUNT(*) > 1) ", true, 0); err != nil {
			return errors.Wrap(err, "counting the rows that pages repeat")
		}
	}
	if err := a.partitions(ctx); err != nil {
		return errors.Wrap(err, "fetching the rows that pages skipped")
	}
	return a.verdict()
}

func (a *answer) incomplete() bool { return a.ledger.total < a.size }

func (a *answer) verdict() error {
	switch {
	case a.incomplete():
		return errors.WithHint(errors.Newf("it gave only %d of %d rows", a.ledger.total, a.size),
			"its data may have changed meanwhile; if not, raise its row cap")
	case a.ledger.total > a.size:
		return errors.WithHint(errors.New("its answer changed from one response to the next"), "try again")
	}
	return nil
}

// merge lets out the new rows of a query's response. A counted query has a further column, of copies.
// The first attempt may have been made ahead.
func (a *answer) merge(ctx context.Context, query string, counted bool, ahead <-chan opened) (got received, err error) {
	names := a.names
	if counted {
		names = append(slices.Clip(names), "_n")
	}
	attempt := func(accept string) (err error) {
		var response opened
		if ahead != nil {
			response, ahead = <-ahead, nil
		} else {
			response = a.endpoint.startAccepting(ctx, a.prologue+query, accept)
		}
		begun, resumed := false, a.ledger.total > 0
		got, err = a.endpoint.read(response, names, func(row []rdf.Term) error {
			if !begun {
				if begun = true; resumed && a.volatile {
					return errors.New("the answer needs several responses, and a function such as RAND or NOW makes each differ")
				}
				if err := a.ledger.begin(); err != nil {
					return err
				}
			}
			return a.emit(row, counted)
		})
		return err
	}
	accept := a.endpoint.quickestTypes()
	err = a.endpoint.client.retry(ctx, func() error {
		err := attempt(accept)
		if accept = resultTypes; errors.Is(err, results.ErrOtherLayout) {
			a.endpoint.client.site(a.endpoint.url).hasOtherLayout.Store(true)
			return attempt(accept)
		}
		return err
	})
	return got, err
}

func (a *answer) emit(row []rdf.Term, counted bool) (err error) {
	copies := int64(1)
	if counted {
		if copies, err = parseCount(row[len(a.names)]); err != nil {
			return err
		}
		row = slices.Clip(row[:len(a.names)])
	}
	if !a.incomplete() {
		return nil // under a LIMIT, each evaluation may choose other rows
	}
	fresh, err := a.ledger.admit(row, uint32(min(copies, a.size, math.MaxUint32)))
	if err != nil || fresh == 0 {
		return err
	}
	for i, t := range row {
		if t.Kind() == rdf.Blank {
			if a.scope == "" {
				a.scope = NewBlankScope()
			}
			row[i] = rdf.NewBlank(a.scope + t.Value())
		}
	}
	for _, i := range a.booleans {
		row[i] = spelledBoolean(row[i])
	}
	for ; fresh > 1; fresh-- {
		if !a.yield(slices.Clone(row)) {
			return errStopped
		}
	}
	if !a.yield(row) {
		return errStopped
	}
	return nil
}

// pages merges a query's rows from an offset on. Only an empty page is the last, and gives the number of
// rows whatever their order. It gives up at a page with nothing new, as the endpoint may ignore OFFSET.
func (a *answer) pages(ctx context.Context, query string, counted bool, offset int64) (end int64, found bool, err error) {
	ahead := lookahead{endpoint: a.endpoint}
	defer ahead.drop()
	page := func(i int) string { return query + window(offset+int64(i)*a.pageSize, a.pageSize) }
	for streak := 0; a.incomplete(); {
		// The longer the answer has been, the less it matters that some requests will be beyond its end.
		for len(ahead.pending) < min(1+streak/2, a.endpoint.client.options.Parallel) {
			ahead.start(ctx, a.prologue+page(len(ahead.pending)))
		}
		before := a.ledger.total
		got, err := a.merge(ctx, page(0), counted, ahead.next())
		if err != nil || got.rows == 0 || a.ledger.total == before {
			return offset, got.rows == 0 && !got.endless, err
		}
		offset += got.rows
		if streak++; got.rows != a.pageSize {
			streak = 0
			ahead.drop()
		}
	}
	return offset, false, nil
}

// counted returns the statement's distinct rows that pass a filter, each with its number of copies.
func (a *answer) counted(filter string) string {
	vars := "?_one "
	if len(a.names) > 0 {
		vars = "?" + strings.Join(slices.Compact(slices.Sorted(slices.Values(a.names))), " ?") + " "
	}
	return "SELECT " + vars + "(COUNT(*) AS ?_n) WHERE { { " + a.body + "} " + filter + "} GROUP BY " + vars
}

// partitions asks for ranges of the rows' hashes, each small enough for one response. That needs no order.
func (a *answer) partitions(ctx context.Context) error {
	if !a.incomplete() {
		return nil
	}
	hash := `MD5(CONCAT(""`
	for _, name := range a.names {
		hash += `, COALESCE(STR(?` + name + `), ""), " "`
	}
	hash += "))"
	const space = 1 << 28 // the first 7 hexadecimal digits
	type span struct{ from, to int64 }
	var queue []span
	parts := min(a.size/a.pageSize*5/4+2, space)
	bound := func(i int64) int64 { return space * i / parts }
	for i, budget := int64(0), 16*parts+64; a.incomplete() && budget > 0; budget-- {
		if i < parts {
			queue = append(queue, span{bound(i), bound(i + 1)})
			i++
		}
		if len(queue) == 0 {
			break
		}
		s := queue[0]
		queue = queue[1:]
		filter := fmt.Sprintf(`BIND(SUBSTR(%s, 1, 7) AS ?_hash) FILTER(?_hash >= "%07x" && ?_hash <= "%07x") `, hash, s.from, s.to-1)
		got, err := a.merge(ctx, a.counted(filter), true, nil)
		if err != nil {
			return err
		}
		if middle := (s.from + s.to) / 2; got.rows >= a.pageSize && middle > s.from {
			queue = append(queue, span{s.from, middle}, span{middle, s.to})
		}
	}
	return nil
}

// lookahead is the requests for the next pages, in order.
type lookahead struct {
	endpoint *Endpoint
	pending  []pendingPage
	taken    context.CancelFunc
}

type pendingPage struct {
	response chan opened
	cancel   context.CancelFunc
}

func (l *lookahead) start(ctx context.Context, query string) {
	ctx, cancel := context.WithCancel(ctx)
	response := make(chan opened, 1)
	go func() { response <- l.endpoint.startAccepting(ctx, query, l.endpoint.quickestTypes()) }()
	l.pending = append(l.pending, pendingPage{response: response, cancel: cancel})
}

// next hands over the first response, which must be closed before the next call.
func (l *lookahead) next() <-chan opened {
	if l.taken != nil {
		l.taken()
	}
	first := l.pending[0]
	l.pending, l.taken = l.pending[1:], first.cancel
	return first.response
}

func (l *lookahead) drop() {
	for len(l.pending) > 0 {
		response := l.next()
		l.taken()
		if o := <-response; o.err == nil {
			_ = o.Body.Close()
		}
	}
	if l.taken != nil {
		l.taken()
	}
}
