package unfold

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// ways returns the candidates for an atom.
func (r *resolver) ways(atom datalog.Atom) []candidate {
	d := r.m.entailed
	if !r.Entailed {
		d = r.m.asserted()
	}
	var rules, schema []*rule.Rule
	var nodes [4]sparql.Node
	switch atom.Kind {
	case datalog.Derived:
		return r.derived(atom)
	case datalog.Triple:
		rules = d.quads()
		copy(nodes[:], atom.Args)
	case datalog.Class:
		rules, nodes[rule.Subject] = d.class(atom.Name), atom.Args[0]
		if r.Entailed && atom.Name == vocab.Thing {
			rules = d.individuals()
		} else if r.Entailed && isBuiltIn(atom.Name) {
			schema = r.m.schema().class(atom.Name)
		}
	default:
		rules, nodes[rule.Subject], nodes[rule.Object] = d.property(atom.Name), atom.Args[0], atom.Args[1]
		// Whatever the ontology says with one of its own properties is data; the rest is about the ontology.
		if o := r.m.ontology; r.Entailed && (isBuiltIn(atom.Name) || !o.IsObjectProperty(atom.Name) && !o.IsDataProperty(atom.Name)) {
			schema = r.m.schema().property(atom.Name)
		}
	}
	candidates := r.candidates(rules, nodes)
	if len(schema) > 0 {
		// The ontology's own triples are in the default graph, whatever FROM makes that of.
		undivided := *r
		undivided.Dataset = nil
		candidates = append(candidates, undivided.candidates(schema, nodes)...)
	}
	return candidates
}

func isBuiltIn(name string) bool {
	return strings.HasPrefix(name, vocab.RDF) || strings.HasPrefix(name, vocab.RDFS) || strings.HasPrefix(name, vocab.OWL)
}

// candidates returns the rules that fit the active graph and the constants among nodes, narrowed to them.
func (r *resolver) candidates(rules []*rule.Rule, nodes [4]sparql.Node) []candidate {
	nodes[rule.Graph] = r.Graph
	var constants [4]shape.Term
	for at, n := range nodes {
		constants[at] = shape.Constant(n.Term)
	}
	byValue := constants[rule.Object]
	if object := nodes[rule.Object].Term; object.Kind() == rdf.Literal {
		byValue = shape.Constant(shape.AsMapped(object))
	}
	named, graphs := r.graphs()
	candidates := make([]candidate, 0, len(rules))
	for _, c := range rules {
		if c.Named() != named {
			continue
		}
		if r.Dataset != nil {
			c = c.Filter(c.OneOf(rule.Graph, graphs))
		}
		for at := 0; c != nil && at < len(constants); at++ {
			constant := constants[at]
			if c.ByValue && rule.Position(at) == rule.Object {
				constant = byValue
			}
			switch {
			case !constant.Certain:
			case shape.MayEqual(c.Terms[at], constant):
				c = c.Filter(shape.Equal(c.Terms[at], constant))
			default:
				c = nil
			}
		}
		if c != nil {
			candidates = append(candidates, candidate{rule: c, nodes: &nodes})
		}
	}
	return candidates
}

// graphs tells whether the active graph is made of named graphs, and which of them the dataset allows.
func (r *resolver) graphs() (named bool, iris []string) {
	inDefault := r.Graph == sparql.Node{}
	if r.Dataset == nil {
		return !inDefault, nil
	}
	allowed := r.Dataset.Named
	if inDefault {
		allowed = r.Dataset.Default
	}
	for _, graph := range allowed {
		iris = append(iris, graph.Value())
	}
	return true, iris
}

// blocks returns the solutions of each candidate, over sources of their own.
func (r *resolver) blocks(candidates []candidate) []block.Block {
	blocks := make([]block.Block, 0, len(candidates))
	for _, c := range candidates {
		if c.solved != nil {
			blocks = append(blocks, *c.solved)
		} else if b, ok := c.instantiate(); ok {
			blocks = append(blocks, b)
			if r.Used != nil {
				for _, origin := range c.rule.Origins {
					r.Used(origin)
				}
			}
		}
	}
	return blocks
}

func (c candidate) instantiate() (b block.Block, ok bool) {
	b.From = slices.Clone(c.rule.From)
	for i := range b.From {
		b.From[i].ID = plan.NewID()
	}
	move := func(column *plan.Expr) *plan.Expr {
		at := slices.IndexFunc(c.rule.From, func(src plan.Source) bool { return src.ID == column.Source })
		return column.Moved(b.From[at].ID, column.Index)
	}
	rename := func(e *plan.Expr) *plan.Expr { return e.Substitute(move) }
	b.Where, _ = plan.MapList(c.rule.Where, rename)
	for at, n := range c.nodes {
		if !n.IsVar() {
			continue
		}
		t := c.rule.Terms[at].Map(rename)
		if earlier := b.Vars.Get(n.Var); !earlier.Certain {
			b.Vars = append(b.Vars, block.Binding{Var: n.Var, Term: t})
		} else if b, ok = b.Filter(shape.Equal(earlier, t)); !ok {
			return b, false
		}
	}
	return b, true
}
