package mappings

import (
	"strings"

	"github.com/qtserve/qtserve/internal/near"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const rr = "http://www.w3.org/ns/r2rml#"

// properties are those of R2RML, without the namespace.
var properties = strings.Fields(`child class column constant datatype graph graphMap inverseExpression joinCondition
	language logicalTable object objectMap parent parentTriplesMap predicate predicateMap predicateObjectMap
	sqlQuery sqlVersion subject subjectMap tableName template termType`)

// node is a resource with the R2RML properties that the document gives it.
type node struct {
	term         rdf.Term
	statements   []statement
	isTriplesMap bool
	line, col    int32
}

type statement struct {
	value     rdf.Term
	line, col int32
	property  uint8 // position in properties
	read      bool
}

func (s *statement) name() string { return properties[s.property] }

// graph is the part of an RDF document that is R2RML.
type graph struct {
	faults
	file  string
	nodes map[rdf.Term]*node
	order []*node
}

func (g *graph) pos(line, col int32) source.Pos {
	return source.Pos{File: g.file, Line: int(line), Col: int(col)}
}

func (g *graph) read(parser *rdf.Parser) error {
	known := make(map[string]uint8, len(properties))
	for i, name := range properties {
		known[name] = uint8(i)
	}
	for quad, err := range parser.Quads() {
		if err != nil {
			return err
		}
		l, c := parser.Position()
		line, col := int32(l), int32(c)
		predicate := quad.Predicate.Value()
		name, isR2RML := strings.CutPrefix(predicate, rr)
		switch property, ok := known[name]; {
		case isR2RML && ok:
			n := g.node(quad.Subject, line, col)
			n.statements = append(n.statements, statement{value: quad.Object, line: line, col: col, property: property})
			switch name {
			case "logicalTable", "subjectMap", "subject", "predicateObjectMap":
				n.isTriplesMap = true
			}
		case isR2RML:
			g.add(g.pos(line, col), "", suggestProperty(name), "R2RML has no property rr:%s", name)
		case predicate == vocab.Type && quad.Object == rdf.NewIRI(rr+"TriplesMap"):
			g.node(quad.Subject, line, col).isTriplesMap = true
		case strings.HasPrefix(predicate, "http://semweb.mmlab.be/ns/rml#"), strings.HasPrefix(predicate, "http://w3id.org/rml/"):
			return source.Errorf(g.pos(line, col), "write R2RML: rr:logicalTable for a logical source, rr:column for a reference",
				"<%s> belongs to RML, which is not supported", predicate)
		}
	}
	return nil
}

func suggestProperty(name string) string {
	if nearest := near.Name(name, properties); nearest != "" {
		return "did you mean rr:" + nearest + "?"
	}
	return "its properties are " + strings.Join(properties, ", ")
}

func (g *graph) node(term rdf.Term, line, col int32) *node {
	n := g.nodes[term]
	if n == nil {
		n = &node{term: term, line: line, col: col}
		g.nodes[term], g.order = n, append(g.order, n)
	}
	return n
}

// all yields the node's statements with one of the properties, and marks them as read.
func (n *node) all(names ...string) func(yield func(*statement) bool) {
	return func(yield func(*statement) bool) {
		for i := range n.statements {
			s := &n.statements[i]
			for _, name := range names {
				if s.name() == name {
					if s.read = true; !yield(s) {
						return
					}
				}
			}
		}
	}
}
