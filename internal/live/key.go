package live

import (
	"hash/maphash"
	"math"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// code is the hash of a term. Terms that a back end may take for equal have the same; a collision only wakes a query in vain.
type code uint64

const (
	wildcard code = iota
	defaultGraph
	anyNamedGraph
	// otherValue is for dates and the like, which have too many spellings to compare.
	otherValue
)

// key is a quad pattern. Its graph is never the wildcard.
type key struct{ subject, predicate, object, graph code }

var seed = maphash.MakeSeed()

// codeOf gives the wildcard for the zero Term.
func codeOf(t rdf.Term) code {
	if t.IsZero() {
		return wildcard
	}
	datatype := t.Datatype()
	if t.Kind() != rdf.Literal || datatype == vocab.String || !strings.HasPrefix(datatype, vocab.XSD) {
		return codeOfName(t.Value())
	}
	text := strings.TrimSpace(t.Value())
	switch text { // some endpoints keep booleans as numbers
	case "true":
		text = "1"
	case "false":
		text = "0"
	}
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(number) {
		return otherValue
	}
	// An xsd:float equals the double that it rounds to. Adding 0 turns -0 into 0.
	return otherValue + 1 + code(math.Float32bits(float32(number)+0))
}

func codeOfName(name string) code { return code(maphash.String(seed, name)) | 1<<63 }

func codeOfGraph(name rdf.Term) code {
	if name.IsZero() {
		return defaultGraph
	}
	return codeOf(name)
}

// keys is a set of patterns.
type keys map[key]struct{}

// addMatching adds all patterns that match a quad and have one of the subjects.
func (set keys) addMatching(q *rdf.Quad, subjects ...code) {
	graph, predicate, object := codeOfGraph(q.Graph), codeOf(q.Predicate), codeOf(q.Object)
	for _, s := range subjects {
		for _, p := range [...]code{predicate, wildcard} {
			for _, o := range [...]code{object, wildcard} {
				if set[key{subject: s, predicate: p, object: o, graph: graph}] = struct{}{}; graph != defaultGraph {
					set[key{subject: s, predicate: p, object: o, graph: anyNamedGraph}] = struct{}{}
				}
			}
		}
	}
}

func (set keys) hasAny(wanted []key) bool {
	for _, k := range wanted {
		if _, found := set[k]; found {
			return true
		}
	}
	return false
}
