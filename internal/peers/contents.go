package peers

import (
	"github.com/qtserve/qtserve/internal/peers/quadfile"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// contents indexes the fragments of a catalogue by what they hold.
type contents struct {
	inDefault, inNamed listing
	// repeated has the predicates of several datasets, and the empty one if there are any.
	repeated map[string]bool
}

// listing has the fragments with each predicate, and under the empty one all of them.
type listing map[string][]*fragment

func (l listing) add(f *fragment, predicates map[string]int64) {
	for predicate := range predicates {
		l[predicate] = append(l[predicate], f)
	}
	if len(predicates) > 0 {
		l[""] = append(l[""], f)
	}
}

func contentsOf(c *catalogue) *contents {
	x := &contents{inDefault: listing{}, inNamed: listing{}, repeated: map[string]bool{}}
	for _, d := range c.sorted() {
		for _, f := range d.Fragments {
			x.inDefault.add(f, f.Default)
			x.inNamed.add(f, f.Named)
		}
	}
	for _, l := range []listing{x.inDefault, x.inNamed} {
		for predicate, fragments := range l {
			if predicate != "" && fragments[0].dataset != fragments[len(fragments)-1].dataset {
				x.repeated[predicate], x.repeated[""] = true, true
			}
		}
	}
	return x
}

// candidates calls visit with each fragment that may match a key, and with its quads that have the key's class or predicate.
func (x *contents) candidates(key quadfile.Quad, named bool, visit func(f *fragment, quads int64)) {
	predicate, _ := key[quadfile.Predicate].Unpack()
	object, _ := key[quadfile.Object].Unpack()
	if subject := key[quadfile.Subject]; subject != "" && !subject.IsResource() || !predicate.IsZero() && (predicate.Kind() != rdf.IRI || predicate.Value() == "") {
		return
	}
	fragments := x.inDefault[predicate.Value()]
	if named {
		fragments = x.inNamed[predicate.Value()]
	}
	for _, f := range fragments {
		quads := f.Default[predicate.Value()]
		switch {
		case predicate.IsZero() || named:
			quads = f.Size / quadfile.QuadSize // at most
		case predicate.Value() == vocab.Type && object.Kind() == rdf.IRI && !f.ManyClasses:
			quads = f.Classes[object.Value()]
		}
		if quads > 0 {
			visit(f, quads)
		}
	}
}

// quads counts all that a fragment has.
func (f *fragment) quads() (total int64) {
	for _, counts := range []map[string]int64{f.Default, f.Named} {
		for _, count := range counts {
			total += count
		}
	}
	return total
}
