package fragments

import (
	"context"
	"hash/maphash"
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/rdf"
)

// fragment is what the first page tells of the matches of a selector.
type fragment struct {
	selector
	// first is nil if quads are all the matches.
	first   *page
	quads   []rdf.Quad
	count   int64 // 0 only if there are no matches
	expires time.Time

	filters [Graph]*filter
	// wider is the fragment that this one was narrowed from, whose filters hold for it too.
	wider *fragment
}

// open reads the first page of the quads that match any of the selectors.
func (s *Source) open(ctx context.Context, f *form, selectors ...selector) (*fragment, error) {
	found := &fragment{selector: selectors[0]}
	if !f.canMatch(found.selector) {
		return found, nil
	}
	p, err := s.getPage(ctx, f.address(selectors...))
	if err == nil {
		err = f.checkWhole(p, int64(len(p.data)))
	}
	if err != nil {
		return nil, err
	}
	found.filters, found.expires = s.filtersOf(p), p.expires
	found.quads = slices.DeleteFunc(f.quads(p), func(q rdf.Quad) bool {
		return !slices.ContainsFunc(selectors, func(s selector) bool { return s.matches(q) })
	})
	if found.count = int64(len(found.quads)); p.next != "" {
		found.first, found.count = p, max(p.count, found.count+1)
	}
	return found, nil
}

// narrowed needs a fragment that has all its quads.
func (f *fragment) narrowed(s selector) *fragment {
	narrow := &fragment{selector: s}
	for _, q := range f.quads {
		if s.matches(q) {
			narrow.quads, narrow.count = append(narrow.quads, q), narrow.count+1
		}
	}
	return narrow
}

// checkWhole looks for signs of a page that was cut between two statements, where the syntax does not show it.
// Counts are only estimates, so a short page alone is no such sign.
func (f *form) checkWhole(p *page, seen int64) error {
	full := int64(len(p.data)) >= p.size
	switch {
	case f.ours:
	case p.next != "" && p.unframed && !full:
		return errors.Newf("a page seems cut short: it has %d of %d items", len(p.data), p.size)
	case p.next == "" && seen < p.count && (p.unframed || full && p.size > 0):
		return errors.Newf("a fragment seems cut short: it ends after %d of about %d items", seen, p.count)
	}
	return nil
}

// mostEmptyPages ends a chain of links that leads nowhere.
const mostEmptyPages = 100

// eachPage calls yield with the quads of each page. Those of later pages may be any that the server sends.
func (s *Source) eachPage(ctx context.Context, form *form, f *fragment, yield func([]rdf.Quad) error) error {
	if err := yield(f.quads); err != nil || f.first == nil {
		return err
	}
	// A loop shows as a page that was met before: by its URL, or by its data if the URLs never repeat.
	seed, met := maphash.MakeSeed(), map[uint64]bool{}
	// Pages in which every quad has a blank node may look alike, so only their number tells.
	alike := int64(0)
	isNew := func(p *page) bool {
		var content uint64
		for _, q := range p.data {
			// Blank nodes are new in each response.
			if q.Subject.Kind() != rdf.Blank && q.Object.Kind() != rdf.Blank && q.Graph.Kind() != rdf.Blank {
				content += maphash.Comparable(seed, q)
			}
		}
		address := maphash.String(seed, p.url)
		if content == 0 && len(p.data) > 0 {
			alike++
		}
		again := met[address] || met[content] && content != 0 || alike > f.count+mostEmptyPages
		met[address], met[content] = true, true
		return !again
	}
	p, empty := f.first, 0
	isNew(p)
	for seen := int64(len(p.data)); p.next != ""; {
		var err error
		if p, err = s.getPage(ctx, p.next); err != nil {
			return err
		}
		if empty++; len(p.data) > 0 {
			empty, seen = 0, seen+int64(len(p.data))
		}
		if !isNew(p) || empty > mostEmptyPages {
			return errors.New("the pages of a fragment go round in a loop")
		}
		if err := form.checkWhole(p, seen); err != nil {
			return err
		}
		if err := yield(form.quads(p)); err != nil {
			return err
		}
	}
	return nil
}
