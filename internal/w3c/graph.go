// Package w3c supports the runners of the W3C test suites.
//
// In: a manifest, or two sets of statements or rows. Out: the manifest's cases,
// or whether the two sets are the same but for the names of blank nodes.
package w3c

import (
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// ReadQuads parses an RDF file of any format. An empty base stands for the file's own IRI.
func ReadQuads(t testing.TB, path, base string) []rdf.Quad {
	t.Helper()
	text, err := source.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if base == "" {
		base = iri.FromPath(path)
	}
	var quads []rdf.Quad
	for q, err := range rdf.Parse(strings.NewReader(string(text)), rdf.DetectFormat(path, text), path, base) {
		if err != nil {
			t.Fatal(err)
		}
		quads = append(quads, q)
	}
	return quads
}

// Graph is a set of triples to walk by subject and predicate.
type Graph struct {
	objects map[edge][]Node
	byType  map[string][]Node
}

type edge struct {
	subject   rdf.Term
	predicate string
}

// NewGraph indexes quads, whatever their graph.
func NewGraph(quads []rdf.Quad) *Graph {
	g := &Graph{objects: map[edge][]Node{}, byType: map[string][]Node{}}
	seen := map[rdf.Quad]bool{}
	for _, q := range quads {
		if seen[q] {
			continue
		}
		seen[q] = true
		key := edge{subject: q.Subject, predicate: q.Predicate.Value()}
		g.objects[key] = append(g.objects[key], Node{Term: q.Object, graph: g})
		if key.predicate == vocab.Type {
			g.byType[q.Object.Value()] = append(g.byType[q.Object.Value()], Node{Term: q.Subject, graph: g})
		}
	}
	return g
}

// OfType returns the instances of a class, in the order written.
func (g *Graph) OfType(class string) []Node { return g.byType[class] }

// Node is a term in a Graph. The zero Node has no properties, so lookups can be chained.
type Node struct {
	rdf.Term
	graph *Graph
}

// All returns the values of a property, in the order written.
func (n Node) All(predicate string) []Node {
	if n.graph == nil {
		return nil
	}
	return n.graph.objects[edge{subject: n.Term, predicate: predicate}]
}

// Get returns the first value of a property, or the zero Node.
func (n Node) Get(predicate string) Node {
	if all := n.All(predicate); len(all) > 0 {
		return all[0]
	}
	return Node{}
}

// List returns the items of an RDF list. Any other node is a list of itself, and the zero Node is empty.
func (n Node) List() []Node {
	if n.IsZero() || n.Term == rdf.NewIRI(vocab.Nil) {
		return nil
	}
	if first := n.Get(vocab.First); !first.IsZero() {
		return append([]Node{first}, n.Get(vocab.Rest).List()...)
	}
	return []Node{n}
}

// Path returns the file that a file: IRI names, and "" for any other node.
func (n Node) Path() string {
	u, err := url.Parse(n.Value())
	if err != nil || n.Kind() != rdf.IRI || u.Scheme != "file" {
		return ""
	}
	return filepath.FromSlash(u.Path)
}
