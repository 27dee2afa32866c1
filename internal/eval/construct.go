package eval

import (
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Construct is ConstructQuads for a template of triples in the default graph.
func Construct(template []sparql.Triple, vars []sparql.Var, budget int64, emit func(rdf.Quad) error) func(row []rdf.Term) error {
	quads := make([]sparql.Quad, len(template))
	for i, t := range template {
		quads[i].Triple = t
	}
	return ConstructQuads(quads, vars, budget, emit)
}

// ConstructQuads returns a function for one run, which emits the instances of a template (§16.2) for each
// row with the columns vars. Blank nodes of the template are new in each row, and quads that have an unbound
// variable or are not legal RDF are left out.
//
// It removes duplicates by remembering up to budget bytes of quads (zero means no limit). Past that it
// starts afresh rather than fail: a quad may then come twice, which denotes the same graph.
func ConstructQuads(template []sparql.Quad, vars []sparql.Var, budget int64, emit func(rdf.Quad) error) func(row []rdf.Term) error {
	c := &constructor{emit: emit, budget: budget, seen: map[rdf.Quad]struct{}{}, seenInRow: map[rdf.Quad]struct{}{}}
	blanks := map[rdf.Term]int{}
	for _, q := range template {
		t := quadTemplate{named: q.Graph != sparql.Node{}}
		for i, node := range [...]sparql.Node{q.Subject, q.Predicate, q.Object, q.Graph} {
			t.columns[i], t.constants[i] = slices.Index(vars, node.Var), node.Term
			if node.Term.Kind() == rdf.Blank {
				if _, known := blanks[node.Term]; !known {
					blanks[node.Term] = len(vars) + len(blanks)
				}
				t.columns[i], t.fresh = blanks[node.Term], true
			}
		}
		c.templates = append(c.templates, t)
	}
	c.values = make([]rdf.Term, len(vars)+len(blanks))
	return c.instantiate
}

type quadTemplate struct {
	columns   [4]int // in the constructor's values; negative for a constant
	constants [4]rdf.Term
	named     bool
	fresh     bool // it has a blank node, so no other row gives the same quad
}

type constructor struct {
	templates       []quadTemplate
	values          []rdf.Term // the row, then its blank nodes
	labels          labels
	emit            func(rdf.Quad) error
	seen, seenInRow map[rdf.Quad]struct{}
	budget, used    int64
}

func (c *constructor) instantiate(row []rdf.Term) error {
	for i := copy(c.values, row); i < len(c.values); i++ {
		c.values[i] = rdf.NewBlank(c.labels.next())
	}
	clear(c.seenInRow)
	for i := range c.templates {
		t := &c.templates[i]
		terms := t.constants
		for j, column := range t.columns {
			if column >= 0 {
				terms[j] = c.values[column]
			}
		}
		q := rdf.Quad{Subject: terms[0], Predicate: terms[1], Object: terms[2], Graph: terms[3]}
		legal := (q.Subject.Kind() == rdf.IRI || q.Subject.Kind() == rdf.Blank) && q.Predicate.Kind() == rdf.IRI &&
			!q.Object.IsZero() && (!t.named || q.Graph.Kind() == rdf.IRI)
		if !legal || !c.remember(q, t.fresh, rowBytes(terms[:])) {
			continue
		}
		if err := c.emit(q); err != nil {
			return err
		}
	}
	return nil
}

// remember reports whether q is new.
func (c *constructor) remember(q rdf.Quad, fresh bool, bytes int64) bool {
	seen := c.seen
	if fresh {
		seen, bytes = c.seenInRow, 0
	}
	if _, known := seen[q]; known {
		return false
	}
	if c.used += bytes; c.budget > 0 && c.used > c.budget {
		clear(c.seen)
		c.used = bytes
	}
	seen[q] = struct{}{}
	return true
}
