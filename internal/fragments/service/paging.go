package service

import (
	"bytes"
	"context"
	"slices"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/rdf"
)

// leastWide is the size from which a fragment of all classes or properties is read in parts.
const leastWide = 20_000

// outline lists the parts of a wide fragment in their order. One that is small enough to read whole has none.
type outline struct {
	version
	parts    []part
	estimate int64
}

type part struct {
	engine.Fragment
	start place
}

func (o *outline) weight() weight { return weight{memory: 400 * int64(len(o.parts))} }
func (*outline) close()           {}

// page is some consecutive quads of a fragment.
type page struct {
	quads []rdf.Quad
	last  place
	more  bool
	count int64 // of the whole fragment
	// filters are those that the first page tells of.
	filters []offer

	skip int64 // how many quads are still to be passed over
}

// readPage gives the quads after a place. Those that stay in the data are on exactly one page, whichever copies
// the pages come from.
func (x *exchange) readPage(s selector, at position) (*page, error) {
	p := &page{skip: at.pages * int64(x.options.PageSize)}
	// The cache has only the newest copy, so a later page is never from an older one than the first.
	oldest := x.fresh
	if at.after != (place{}) {
		oldest = version{at: x.fresh.at.Add(-pagingTime)}
	}
	o, err := x.outlineOf(s.selection, oldest)
	if err != nil {
		return nil, err
	}
	// That holds too if the fragment has grown or shrunk, and is now read in the other way.
	if since := o.at.Add(-x.options.MaxAge); since.After(oldest.at) {
		oldest.at = since
	}
	oldest.writes = max(oldest.writes, o.writes)
	if o.parts != nil {
		return p, x.fillFromParts(p, s.selection, o, at.after, oldest)
	}
	return p, x.useCopy(s.selection, oldest, func(c *fragmentCopy, v version) (err error) {
		if p.count = c.count; at == (position{}) {
			if p.filters, err = x.offers(s, c, v); err != nil {
				return err
			}
		}
		return x.fill(p, c, at.after)
	})
}

func (x *exchange) outlineOf(s selection, oldest version) (found *outline, _ error) {
	if len(s.fragments) != 1 || !s.fragments[0].IsWide() {
		return &outline{}, nil
	}
	err := use(x, "outline "+s.name(), oldest, func(ctx context.Context) (*outline, error) {
		o := &outline{version: x.now()}
		fragments, estimate, err := x.repository.Engine.SplitFragment(ctx, x.repository.Defaults, s.fragments[0], leastWide)
		o.estimate = estimate
		for _, f := range fragments {
			o.parts = append(o.parts, part{Fragment: f, start: startOf(f)})
		}
		slices.SortFunc(o.parts, func(a, b part) int { return a.start.compare(b.start) })
		return o, err
	}, func(o *outline, _ version) error { found = o; return nil })
	return found, err
}

// fillFromParts reads only the parts that the page has quads of.
func (x *exchange) fillFromParts(p *page, s selection, o *outline, after place, oldest version) error {
	seen := int64(0)
	for _, part := range o.parts {
		switch order := bytes.Compare(part.start[:partSize], after[:partSize]); {
		case order < 0:
			continue
		case order > 0:
			oldest = x.fresh
		}
		err := x.useCopy(selection{fragments: []engine.Fragment{part.Fragment}, same: s.same}, oldest, func(c *fragmentCopy, _ version) error {
			seen += c.count
			return x.fill(p, c, after)
		})
		if err != nil {
			return err
		}
		if p.more {
			break
		}
	}
	if p.count = seen; p.more || after != (place{}) {
		p.count = max(o.estimate, seen)
	}
	return nil
}

func (x *exchange) fill(p *page, c *fragmentCopy, after place) error {
	if after == (place{}) && p.skip >= c.count {
		p.skip -= c.count
		return nil
	}
	if steps := p.skip / indexStep; after == (place{}) && steps > 0 {
		// Start after the first record of the step before, which the index names.
		after, p.skip = c.index[steps-1].place, p.skip-(steps-1)*indexStep-1
	}
	for r, err := range c.after(after) {
		switch {
		case err != nil:
			return err
		case p.skip > 0:
			p.skip--
		case len(p.quads) == x.options.PageSize:
			p.more = true
			return nil
		default:
			q := r.quad()
			q.Subject, q.Object, q.Graph = x.skolems.term(q.Subject), x.skolems.term(q.Object), x.skolems.term(q.Graph)
			p.quads, p.last = append(p.quads, q), r.place
		}
	}
	return nil
}
