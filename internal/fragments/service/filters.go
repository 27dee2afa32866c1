package service

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/internal/membership"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

// FilterKind is the encoding of the membership filters.
type FilterKind uint8

// The encodings.
const (
	Bloom FilterKind = iota
	Golomb
	NoFilters
)

// FilterKinds gives the encodings by the names that users write.
var FilterKinds = map[string]FilterKind{"bloom": Bloom, "gcs": Golomb, "none": NoFilters}

const (
	filterPath = path + "/filter"
	// A false positive costs us a query, which is worth two bytes a term to avoid.
	errorRate = 1.0 / 1024
	// A fragment's filters are in its first page up to mostInBand quads, and linked from it up to mostFiltered.
	mostInBand   = 1000
	mostFiltered = 4_000_000
)

// encodedFilter is a filter as statements about it.
type encodedFilter struct {
	class, base64 string
	bits, hashes  uint64
}

func (f *encodedFilter) weight() weight { return weight{memory: int64(len(f.base64))} }
func (*encodedFilter) close()           {}

// offer is a filter over one position of a fragment. It is only a link if its content is nil.
type offer struct {
	name    rdf.Term
	at      int
	content *encodedFilter
}

func (o offer) describe(d *document) {
	const ms = fragments.Membership
	d.link(o.name, ms+"variable", fragments.Properties[o.at])
	if f := o.content; f != nil {
		d.link(o.name, vocab.Type, ms+f.class)
		if f.class == "BloomFilter" {
			d.say(o.name, ms+"bits", integer(int64(f.bits)))
			d.say(o.name, ms+"hashes", integer(int64(f.hashes)))
		}
		d.say(o.name, ms+"filter", rdf.NewLiteral(f.base64, vocab.XSD+"base64Binary"))
	}
}

func (x *exchange) offers(s selector, c *fragmentCopy, v version) (offers []offer, err error) {
	if x.options.Filters == NoFilters || s.restricted || c.count == 0 || c.count > mostFiltered {
		return nil, nil
	}
	for at, parameter := range parameters[:fragments.Graph] {
		if !s.variable[at] {
			continue
		}
		o := offer{at: at, name: rdf.NewIRI(x.filterAddress(s, parameter))}
		if c.count <= mostInBand {
			if o.content, err = x.filterOf(s.selection, c, v, at); err != nil {
				return nil, err
			}
		}
		offers = append(offers, o)
	}
	return offers, nil
}

// filterAddress names the graphs, which for a page depend on its format.
func (x *exchange) filterAddress(s selector, position string) string {
	params, _ := readParams(x.r) // the page has checked them
	kept := url.Values{"position": {position}}
	for _, name := range parameters {
		if params.Get(name) != "" {
			kept.Set(name, params.Get(name))
		}
	}
	if s.variable[fragments.Graph] && !x.withGraphs {
		kept.Set("graph", defaultGraph)
	}
	return x.r.Base() + filterPath + "?" + kept.Encode()
}

// filterOf returns a filter of exactly one copy. Skolem IRIs make it depend on the server's address.
func (x *exchange) filterOf(s selection, c *fragmentCopy, v version, at int) (found *encodedFilter, _ error) {
	encode := func(context.Context) (_ *encodedFilter, err error) {
		terms := func(yield func(string) bool) {
			var r record
			for r, err = range c.after(place{}) {
				if err != nil || !yield(fragments.TermString(x.skolems.term(fragments.Terms(r.quad())[at]))) {
					return
				}
			}
		}
		if x.options.Filters == Golomb {
			data := membership.NewGolomb(terms, errorRate).Bytes()
			return &encodedFilter{class: "GCSFilter", base64: base64.StdEncoding.EncodeToString(data)}, err
		}
		bloom := membership.NewBloom(terms, errorRate)
		f := &encodedFilter{class: "BloomFilter", base64: base64.StdEncoding.EncodeToString(bloom.Bytes())}
		f.bits, f.hashes = bloom.Parameters()
		return f, err
	}
	if c.count <= indexStep {
		return encode(x.r.Context()) // quicker made than kept
	}
	name := fmt.Sprint("filter ", at, " ", v.at.UnixNano(), " ", x.skolems, " ", s.name())
	err := use(x, name, version{}, encode, func(f *encodedFilter, _ version) error { found = f; return nil })
	return found, err
}

func (x *exchange) filter() ([]rdf.Quad, error) {
	if x.options.Filters == NoFilters {
		return nil, web.Refuse(http.StatusNotFound, "start it with --fragments-filters bloom", "this server has no membership filters")
	}
	params, err := readParams(x.r)
	if err != nil {
		return nil, err
	}
	s, err := readSelector(params, x.skolems, true)
	if err != nil {
		return nil, err
	}
	o := offer{name: rdf.NewIRI(x.asked()), at: slices.Index(parameters[:fragments.Graph], params.Get("position"))}
	if o.at < 0 {
		return nil, web.Refuse(http.StatusBadRequest, "use subject, predicate or object", "parameter position: %q has no filter", params.Get("position"))
	}
	err = x.useCopy(s.selection, x.fresh, func(c *fragmentCopy, v version) (err error) {
		if c.count > mostFiltered {
			return web.Refuse(http.StatusNotFound, "select fewer", "a fragment of more than %d quads has no filters", mostFiltered)
		}
		o.content, err = x.filterOf(s.selection, c, v, o.at)
		return err
	})
	if err != nil {
		return nil, err
	}
	var d document
	o.describe(&d)
	return d.quads, nil
}
