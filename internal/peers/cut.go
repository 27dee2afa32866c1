package peers

import (
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers/quadfile"
	"github.com/qtserve/qtserve/internal/peers/wire"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Fragmenter returns the label of the fragment that a quad belongs in. It must depend on the quad alone.
// Other nodes need not know it, as the manifest says which predicates each fragment has.
type Fragmenter func(rdf.Quad) string

// ByPredicate makes a fragment of each predicate.
func ByPredicate(q rdf.Quad) string { return q.Predicate.Value() }

const (
	mostFragments = 20_000
	mostClasses   = 10_000
	longestTerm   = wire.MaxMessage / 8
)

// piece is a fragment with its content.
type piece struct {
	*fragment
	file *quadfile.File
}

// cut sorts quads into fragments. It gives up once they may exceed the quota, which so bounds its memory too.
func (n *Node) cut(quads iter.Seq2[rdf.Quad, error], relabel func(rdf.Term) rdf.Term) (pieces []piece, _ error) {
	builders, size := map[string]*quadfile.Builder{}, int64(0)
	for q, err := range quads {
		if err != nil {
			return nil, err
		}
		q.Subject, q.Object, q.Graph = relabel(q.Subject), relabel(q.Object), relabel(q.Graph)
		label := n.config.Fragmenter(q)
		if builders[label] == nil {
			builders[label] = &quadfile.Builder{}
		}
		packed := quadfile.Quad{quadfile.Pack(q.Subject), quadfile.Pack(q.Predicate), quadfile.Pack(q.Object), quadfile.Pack(q.Graph)}
		switch size += int64(builders[label].Add(packed)); {
		case size > n.config.Quota:
			return nil, errOverQuota
		case len(builders) > mostFragments:
			return nil, errors.WithHint(errors.Newf("it has more than %d fragments", mostFragments), "split the dataset")
		case slices.ContainsFunc(packed[:], func(t quadfile.Term) bool { return len(t) > longestTerm }):
			return nil, errors.Newf("a triple of <%.200s> has a term of more than %d MiB", q.Predicate.Value(), longestTerm>>20)
		}
	}
	for _, label := range slices.Sorted(maps.Keys(builders)) {
		file, err := builders[label].Finish()
		if err != nil {
			return nil, errors.WithHint(errors.Wrapf(err, "the fragment %s", label), "split the dataset")
		}
		pieces = append(pieces, piece{fragment: describe(label, file), file: file})
	}
	return pieces, nil
}

func describe(label string, file *quadfile.File) *fragment {
	f := &fragment{
		Label: label, Hash: hashOf(file.Data()), Size: int64(len(file.Data())), Filter: filterOf(sampleOf(file)),
		Default: map[string]int64{}, Named: map[string]int64{}, Classes: map[string]int64{},
	}
	for named, counts := range map[bool]map[string]int64{false: f.Default, true: f.Named} {
		for _, q := range file.Match(quadfile.Quad{}, named, 0) {
			predicate, _ := q[quadfile.Predicate].Unpack() // the file has checked its terms
			if counts[predicate.Value()]++; named || predicate.Value() != vocab.Type || f.ManyClasses {
				continue
			}
			if class, _ := q[quadfile.Object].Unpack(); class.Kind() == rdf.IRI {
				f.Classes[class.Value()]++
			}
			if len(f.Classes) > mostClasses {
				f.Classes, f.ManyClasses = nil, true
			}
		}
	}
	return f
}

// A published blank node has a label that is unique in the network: "peer", 16 hexadecimal digits for its dataset,
// "n" and a number. In a snapshot the digits are the node's ID, and its own label follows, so that the owner can
// tell that the blank nodes of its graph and of their copy are the same.
const (
	blankStart = "peer"
	blankScope = len(blankStart) + 2*nodeIDSize
)

func blankLabel(scope, rest string) rdf.Term { return rdf.NewBlank(blankStart + scope + "n" + rest) }

// numbering relabels the blank nodes of a file by their order in it, so that the same file gives the same fragments.
func numbering(dataset string) func(rdf.Term) rdf.Term {
	numbers := map[string]int{}
	return func(t rdf.Term) rdf.Term {
		if t.Kind() != rdf.Blank {
			return t
		}
		if numbers[t.Value()] == 0 {
			numbers[t.Value()] = len(numbers) + 1
		}
		return blankLabel(dataset[:2*nodeIDSize], strconv.Itoa(numbers[t.Value()]))
	}
}

// published returns what a term of this node's graph is in its snapshots.
func (n *Node) published(t rdf.Term) rdf.Term {
	if t.Kind() != rdf.Blank {
		return t
	}
	label := t.Value()
	if len(label) > blankScope && strings.HasPrefix(label, blankStart) && label[blankScope] == 'n' &&
		strings.Trim(label[len(blankStart):blankScope], "0123456789abcdef") == "" {
		return t
	}
	return blankLabel(n.self.ID, label)
}

// local undoes published.
func (n *Node) local(t rdf.Term) rdf.Term {
	if t.Kind() == rdf.Blank {
		if label, isOwn := strings.CutPrefix(t.Value(), blankStart+n.self.ID+"n"); isOwn {
			return rdf.NewBlank(label)
		}
	}
	return t
}
