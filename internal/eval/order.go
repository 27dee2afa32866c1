package eval

import (
	"cmp"
	"math"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// sortClass lists the sorts of term in ascending order. It extends §15.1 to an order that SQL can reproduce.
type sortClass uint8

const (
	unboundClass sortClass = iota
	blankClass
	iriClass
	negativeInfinityClass
	numberClass
	positiveInfinityClass
	nanClass
	booleanClass
	instantClass // dateTimes and dates
	otherClass   // strings, and literals that are ill-typed or of any other datatype
)

// sortKey is a term made ready for many comparisons.
type sortKey struct {
	term     rdf.Term
	class    sortClass
	floating bool        // approx is the value itself
	approx   float64     // never orders two values wrongly, but may tie them
	exact    xsd.Decimal // settles those ties
}

func sortKeyOf(t rdf.Term) sortKey {
	k := sortKey{term: t, class: otherClass}
	switch {
	case t.IsZero():
		k.class = unboundClass
	case t.Kind() == rdf.Blank:
		k.class = blankClass
	case t.Kind() == rdf.IRI:
		k.class = iriClass
	case !isText(t):
		k.readValue()
	}
	return k
}

func (k *sortKey) readValue() {
	if n, ok := numberOf(k.term); ok {
		k.floating, k.approx, k.exact = !n.typ.isExact(), n.asFloat(doubleType), n.exact
		switch {
		case math.IsNaN(n.float):
			k.class = nanClass
		case math.IsInf(n.float, -1):
			k.class = negativeInfinityClass
		case math.IsInf(n.float, 1):
			k.class = positiveInfinityClass
		default:
			k.class = numberClass
		}
	} else if b, ok := booleanOf(k.term); ok {
		k.class, k.approx = booleanClass, float64(b)
	} else if m, ok := momentOf(k.term); ok && m.datatype != vocab.Time {
		k.class, k.exact = instantClass, m.Instant()
	}
}

func (k *sortKey) exactValue() xsd.Decimal {
	if k.floating {
		exact, _ := xsd.FromFloat(k.approx, 64)
		return exact
	}
	return k.exact
}

// compareValue ties different terms with one value, like 1 and 1.0, so that the next key of ORDER BY decides.
func (k *sortKey) compareValue(l *sortKey) int {
	switch {
	case k.class != l.class:
		return cmp.Compare(k.class, l.class)
	case k.class <= iriClass || k.class == otherClass:
		return k.compareSpelling(l)
	}
	if order := cmp.Compare(k.approx, l.approx); order != 0 || k.floating && l.floating {
		return order
	}
	return k.exactValue().Cmp(l.exactValue())
}

// compareSpelling orders by lexical form, then by language or datatype. The bytes of UTF-8 sort as code points do.
func (k *sortKey) compareSpelling(l *sortKey) int {
	if order := strings.Compare(k.term.Value(), l.term.Value()); order != 0 {
		return order
	}
	return strings.Compare(cmp.Or(k.term.Language(), k.term.Datatype()), cmp.Or(l.term.Language(), l.term.Datatype()))
}

// compare is a total order: it ties a term only with itself.
func (k *sortKey) compare(l *sortKey) int {
	if order := k.compareValue(l); order != 0 {
		return order
	}
	return k.compareSpelling(l)
}
