package peers

import (
	"context"
	"iter"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/peers/quadfile"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Strategy says what is flooded for a pattern that is joined with earlier ones. All give the same answers.
type Strategy uint8

// The strategies.
const (
	Bulk   Strategy = iota // the pattern with many bindings
	Single                 // the pattern with one binding at a time
	Full                   // the pattern alone; the join is left to this node
)

// Strategies gives the strategies by the names that users write.
var Strategies = map[string]Strategy{"bulk": Bulk, "single": Single, "full": Full}

const (
	bulkKeys   = 1000
	sourceName = "the peer network"
	// CatalogueName stands, among the sources that an answer lacks, for whatever the node may not know of.
	CatalogueName = "urn:qtserve:catalogue"
)

// Network returns all that is published, for an engine.
func (n *Node) Network(strategy Strategy) federation.Network {
	return &network{node: n, strategy: strategy}
}

type network struct {
	node     *Node
	strategy Strategy

	mu        sync.Mutex
	last      *federation.Edition
	catalogue *catalogue // and doubt, of which last was made
	doubt     error
}

// Edition asks the neighbours first, so that a node which has missed a publication does not answer without it.
func (w *network) Edition() *federation.Edition {
	n, patience := w.node, w.node.config.Timeout
	if n.standing.isInDoubt() {
		patience /= 10 // every query of a node that is cut off would wait for the dead
	}
	doubt := n.confirm(n.life, patience)
	w.mu.Lock()
	defer w.mu.Unlock()
	if c := n.catalogue.Load(); c != w.catalogue || !errors.Is(doubt, w.doubt) {
		w.last, w.catalogue, w.doubt = &federation.Edition{}, c, doubt
		if len(c.fragments) > 0 {
			w.last.Source = &source{node: n, contents: c.contents(), strategy: w.strategy}
		}
		if doubt != nil {
			w.last.Doubt = &remote.Error{Source: CatalogueName, Err: doubt}
		}
	}
	return w.last
}

// source is the datasets of one catalogue, as federation.Parts and a remote.Counter.
type source struct {
	node     *Node
	contents *contents
	strategy Strategy
}

func (*source) Name() string { return sourceName }

func (s *source) BatchSize() int {
	if s.strategy == Full {
		return 0
	}
	return bulkKeys
}

func (s *source) Repeats(predicate rdf.Term) bool { return s.contents.repeated[predicate.Value()] }

// Describe gives only the number of triples. Count tells the rest.
func (s *source) Describe(context.Context) (*remote.Description, error) {
	d := &remote.Description{}
	for _, f := range s.contents.inDefault[""] {
		d.Triples += f.quads()
	}
	return d, nil
}

// pattern is a triple pattern and its graph.
type pattern [4]sparql.Node

func (p *pattern) isNamed() bool { return p[quadfile.Graph] != sparql.Node{} }

func patternOf(p sparql.Pattern) (_ pattern, ok bool) {
	var graph sparql.Node
	if g, ok := p.(*sparql.Graph); ok {
		p, graph = g.Input, g.Name
	}
	triples, ok := p.(*sparql.BGP)
	if !ok || len(triples.Triples) != 1 {
		return pattern{}, false
	}
	t := triples.Triples[0]
	return pattern{t.Subject, t.Predicate, t.Object, graph}, true
}

// Accepts takes one triple pattern; in a named graph, only if there are any.
func (s *source) Accepts(p sparql.Pattern) bool {
	one, ok := patternOf(p)
	return ok && (!one.isNamed() || len(s.contents.inNamed) > 0)
}

// Count needs only the catalogue. It goes by the pattern's class or predicate.
func (s *source) Count(_ context.Context, p sparql.Pattern) (count int64, _ error) {
	one, ok := patternOf(p)
	if !ok {
		return 0, errors.AssertionFailedf("the peers cannot count %s", sparql.Format(p))
	}
	s.contents.candidates(s.keyOf(one, nil, nil), one.isNamed(), func(_ *fragment, quads int64) { count += quads })
	return count, nil
}

// keyOf returns the terms of a pattern, with the values of a row for its variables.
func (s *source) keyOf(p pattern, vars []sparql.Var, row []rdf.Term) (key quadfile.Quad) {
	for at, node := range p {
		term := node.Term
		if column := slices.Index(vars, node.Var); node.IsVar() && column >= 0 {
			term = row[column]
		}
		key[at] = quadfile.Pack(s.node.published(term))
	}
	return key
}

// selection is a subquery as keys to flood, and the way back from their matches to its rows.
type selection struct {
	*source
	pattern  pattern
	vars     []sparql.Var // of the answer
	bindings *sparql.Values

	keys   []quadfile.Quad
	wanted map[quadfile.Quad]*wanted
	shapes [][4]bool // which places the keys of wanted bind
}

// wanted is the rows of bindings that ask for the same matches, and the number of the key that brings those.
type wanted struct {
	rows [][]rdf.Term
	key  int
}

func (s *source) selectionOf(p pattern, q remote.Subquery) *selection {
	x := &selection{source: s, pattern: p, vars: q.Vars, bindings: q.Bindings, wanted: map[quadfile.Quad]*wanted{}}
	if x.bindings == nil {
		x.bindings = &sparql.Values{Rows: [][]rdf.Term{nil}}
	}
	numbers := map[quadfile.Quad]int{}
	for _, row := range x.bindings.Rows {
		exact := s.keyOf(p, x.bindings.Vars, row)
		key := exact
		if s.strategy == Full { // the predicate stays, as it chooses the fragments
			key = s.keyOf(p, nil, nil)
			key[quadfile.Predicate] = exact[quadfile.Predicate]
		}
		if _, known := numbers[key]; !known {
			numbers[key], x.keys = len(x.keys), append(x.keys, key)
		}
		if x.wanted[exact] == nil {
			x.wanted[exact] = &wanted{key: numbers[key]}
		}
		x.wanted[exact].rows = append(x.wanted[exact].rows, row)
		if shape := [4]bool{exact[0] != "", exact[1] != "", exact[2] != "", exact[3] != ""}; !slices.Contains(x.shapes, shape) {
			x.shapes = append(x.shapes, shape)
		}
	}
	return x
}

// solutions yields the rows that the match of a key gives.
func (x *selection) solutions(key int, quad quadfile.Quad, yield func([]rdf.Term, error) bool) bool {
	for at, node := range x.pattern {
		if node.IsVar() && quad[at] != quad[slices.Index(x.pattern[:], node)] {
			return true
		}
	}
	for _, shape := range x.shapes {
		var exact quadfile.Quad
		for at, isBound := range shape {
			if isBound {
				exact[at] = quad[at]
			}
		}
		if w := x.wanted[exact]; w != nil && w.key == key {
			for _, given := range w.rows {
				if !yield(x.rowOf(quad, given), nil) {
					return false
				}
			}
		}
	}
	return true
}

func (x *selection) rowOf(quad quadfile.Quad, given []rdf.Term) []rdf.Term {
	row := make([]rdf.Term, len(x.vars))
	for i, v := range x.vars {
		if at := slices.Index(x.pattern[:], sparql.Node{Var: v}); at >= 0 {
			term, _ := quad[at].Unpack() // the search has checked it
			row[i] = x.node.local(term)
		} else if column := slices.Index(x.bindings.Vars, v); column >= 0 {
			row[i] = given[column]
		}
	}
	return row
}

// batch returns how many of the keys from one on go in a flood, and the fragments that may match those.
func (x *selection) batch(first int) (count int, fragments []*fragment) {
	most, size, has := bulkKeys, 0, map[*fragment]bool{}
	if x.strategy == Single {
		most = 1
	}
	for ; count < most && first+count < len(x.keys) && size < pageSize; count++ {
		key := x.keys[first+count]
		size += len(key[quadfile.Subject]) + len(key[quadfile.Predicate]) + len(key[quadfile.Object]) + len(key[quadfile.Graph])
		x.contents.candidates(key, x.pattern.isNamed(), func(f *fragment, _ int64) {
			if !has[f] {
				has[f], fragments = true, append(fragments, f)
			}
		})
	}
	return count, fragments
}

// Select implements remote.Source.
func (s *source) Select(ctx context.Context, q remote.Subquery) iter.Seq2[[]rdf.Term, error] {
	return func(yield func([]rdf.Term, error) bool) {
		p, ok := patternOf(q.Pattern)
		if !ok || q.Distinct {
			yield(nil, errors.AssertionFailedf("the peers cannot answer %s", sparql.Format(q.Pattern)))
			return
		}
		x, gone := s.selectionOf(p, q), map[*fragment]bool{}
		var names []string
		for first := 0; first < len(x.keys); {
			count, fragments := x.batch(first)
			fragments = slices.DeleteFunc(fragments, func(f *fragment) bool { return gone[f] })
			missed, err := s.node.search(ctx, fragments, x.keys[first:first+count], p.isNamed(), func(key int, quad quadfile.Quad) bool {
				return x.solutions(first+key, quad, yield)
			})
			if err != nil {
				if !errors.Is(err, errStopped) {
					yield(nil, err)
				}
				return
			}
			for _, f := range missed {
				gone[f], names = true, append(names, f.name())
			}
			first += count
		}
		if len(names) > 0 {
			yield(nil, gapOf(names))
		}
	}
}

func gapOf(names []string) error {
	const mostShown = 10
	list := strings.Join(names[:min(len(names), mostShown)], ", ")
	if len(names) > mostShown {
		list += " and others"
	}
	err := errors.WithHint(errors.Newf("no node that can be reached has %s", list), "qtserve peer status shows the copies; /sparql can answer without these")
	return &remote.Error{Source: sourceName, Err: &federation.Gap{Parts: names, Err: err}}
}
