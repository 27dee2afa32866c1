package fragments

import (
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/qtserve/qtserve/internal/membership"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Filtering is how a client uses membership filters.
type Filtering uint8

// The algorithms.
const (
	// Heuristic is BGPBased that fetches filters only where they weigh less than the requests that they may save.
	Heuristic Filtering = iota
	// Plain uses no filters.
	Plain
	// TripleBased tests a triple without variables before it asks for it.
	TripleBased
	// BGPBased tests each binding against all the patterns that remain.
	BGPBased
)

// Filterings gives the algorithms by the names that users write.
var Filterings = map[string]Filtering{"heuristic": Heuristic, "plain": Plain, "triple": TripleBased, "bgp": BGPBased}

// What the heuristic takes a triple in a filter, a request, and a row of brTPF to weigh, in bytes.
const tripleSize, bindingSize, restrictedBindingSize = 2, 1000, 200

// filter is one that a page has or links to.
type filter struct {
	name rdf.Term
	// key changes with the page, so a filter that was kept is not used with newer data that shows there.
	key     string
	fetch   sync.Once
	content atomic.Pointer[membership.Filter]
}

func (s *Source) filtersOf(p *page) (filters [Graph]*filter) {
	if s.options.Filtering == Plain {
		return filters
	}
	for _, link := range p.controls.with(rdf.Term{}, Membership+"membershipFilter", rdf.Term{}) {
		at := slices.Index(Properties[:Graph], p.controls.object(link.Object, Membership+"variable").Value())
		if at < 0 {
			continue
		}
		f := &filter{name: link.Object, key: fmt.Sprint(link.Object, p.count, p.header.Get("ETag"))}
		content := decodeFilter(p.controls, f.name)
		if content == nil {
			content, _ = s.filters.get(f.key)
		}
		if content != nil {
			f.content.Store(&content)
		} else if !p.controls.object(f.name, vocab.Type).IsZero() {
			continue // in band, but of no use
		}
		filters[at] = f
	}
	return filters
}

// decodeFilter returns nil for a filter that is absent, malformed or of an unknown kind. Answers do not need it.
func decodeFilter(all statements, name rdf.Term) membership.Filter {
	encoded := all.object(name, Membership+"filter")
	data, err := base64.StdEncoding.DecodeString(encoded.Value())
	if err != nil || encoded.IsZero() {
		return nil
	}
	switch all.object(name, vocab.Type).Value() {
	case Membership + "BloomFilter":
		bits, bitsErr := strconv.ParseUint(all.object(name, Membership+"bits").Value(), 10, 64)
		hashes, hashesErr := strconv.ParseUint(all.object(name, Membership+"hashes").Value(), 10, 64)
		if bloom, err := membership.DecodeBloom(data, bits, hashes); err == nil && bitsErr == nil && hashesErr == nil && bits > 0 {
			return bloom
		}
	case Membership + "GCSFilter":
		if golomb, err := membership.DecodeGolomb(data); err == nil {
			return golomb
		}
	}
	return nil
}

// rejects reports whether the filters of a fragment show that a narrower selector has no matches.
// Unless fetch is set, it uses only those at hand.
func (s *Source) rejects(ctx context.Context, known *fragment, narrow selector, fetch bool) bool {
	for at, term := range narrow.terms[:Graph] {
		if known == nil || term.IsZero() || term.Kind() == rdf.Blank || !known.terms[at].IsZero() {
			continue
		}
		for wide := known; wide != nil; wide = wide.wider {
			// A fragment that has all its quads costs no request to narrow.
			if content := s.contentOf(ctx, wide.filters[at], fetch && known.first != nil); content != nil {
				if !content.MayContain(TermString(term)) {
					return true
				}
				break
			}
		}
	}
	return false
}

func (s *Source) contentOf(ctx context.Context, f *filter, fetch bool) membership.Filter {
	if f == nil {
		return nil
	}
	if fetch && f.content.Load() == nil {
		f.fetch.Do(func() {
			d, err := s.get(ctx, f.name.Value())
			if err != nil {
				return // the requests that it would have saved give the same answers
			}
			if content := decodeFilter(d.statements, f.name); content != nil {
				f.content.Store(&content)
				s.filters.put(f.key, content, d.expires, len(content.Bytes()))
			}
		})
	}
	if content := f.content.Load(); content != nil {
		return *content
	}
	return nil
}
