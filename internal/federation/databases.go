package federation

import (
	"slices"
	"strings"
	"sync"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
)

// databaseTag, with a database's name after it, marks a part that only the rules of that database match.
const databaseTag = "part in database "

// Databases plans a pattern whose local graph is mapped from several databases. The T-mappings tell which of them
// can match what, so none is ever probed. It implements eval.Federation, and its Compile can be a Query's Local.
type Databases struct {
	base  *compiler // has no sources, and takes all databases for one
	names []string
	parts map[string]eval.Compiler
}

// OverDatabases takes the catalog of each database, by catalog.Table.Database, and what makes leaves of a translator's SQL.
func OverDatabases(p sparql.Pattern, q Query, catalogs map[string]*catalog.Catalog, leaves func(*translate.Translator) eval.Compiler) *Databases {
	d := &Databases{parts: map[string]eval.Compiler{}}
	q.Local = d.Compile
	c := New(nil, nil, Stars).compiler(p, q)
	d.base = c
	c.survey()
	for _, r := range c.reads {
		d.names = append(d.names, c.Translator.Holders(r.Triple, r.graph).Databases()...)
		c.locally(r.Triple, r.graph) // which fills the memo, as does the next line
		c.locally(unmarked(bgp(r.Triple)).Triples[0], r.graph)
	}
	c.built = true
	for name, cat := range catalogs {
		if name == "" || contains[*sparql.Graph](p) {
			d.names = append(d.names, name)
		}
		compile := sync.OnceValue(func() eval.Compiler { return leaves(q.Translator.Within([]string{name}, cat)) })
		d.parts[name] = func(p sparql.Pattern, graph sparql.Node) (eval.Leaf, error) {
			if readsClock(p) {
				return nil, nil
			}
			return compile()(p, graph)
		}
	}
	slices.Sort(d.names)
	if d.names = slices.Compact(d.names); len(d.names) < len(catalogs) {
		c.Translator = c.Translator.Within(d.names, catalogs[""])
	}
	return d
}

// Names lists, sorted, the databases that a run may read. The unnamed one is always the first.
func (d *Databases) Names() []string { return d.names }

// readsClock reports whether p calls NOW(), to which each database would give a value of its own.
func readsClock(p sparql.Pattern) (found bool) {
	inspect(p, sparql.Node{}, func(p sparql.Pattern, _ sparql.Node) bool {
		for _, e := range sparql.Exprs(p) {
			inspectExpr(e, func(e sparql.Expr) {
				c, ok := e.(*sparql.Call)
				found = found || ok && c.Name == "NOW"
			})
		}
		return !found
	})
	return found
}

// Estimate implements eval.Federation.
func (d *Databases) Estimate(p sparql.Pattern, graph sparql.Node) eval.Estimate {
	return d.base.Estimate(p, graph)
}

// Compile implements eval.Federation.
func (d *Databases) Compile(p sparql.Pattern, graph sparql.Node) (eval.Leaf, error) {
	graph = d.base.active(graph)
	if part, ok := p.(*sparql.Service); ok {
		return d.compilePart(part)
	}
	if name, ok := d.sole(p, graph); ok {
		return &eval.Expansion{Pattern: p, By: d.parts[name]}, nil
	}
	var leaf eval.Leaf
	if expanded := d.expand(p, graph); expanded != nil {
		leaf = &eval.Expansion{Pattern: expanded}
	}
	return leaf, d.base.failure()
}

func (d *Databases) compilePart(part *sparql.Service) (eval.Leaf, error) {
	tag := part.Endpoint.Term.Datatype()
	if name, ok := strings.CutPrefix(tag, databaseTag); ok {
		return &eval.Expansion{Pattern: part.Input, By: d.parts[name]}, nil
	}
	path := d.base.walk(part.Input, tag == anchoredPathTag).(*eval.Expansion)
	walk, err := path.By(&sparql.PathPattern{}, sparql.Node{})
	if err == nil {
		walk.(*eval.Walk).By = d
	}
	return path, err
}

// sole returns the database that can compute all of p.
func (d *Databases) sole(p sparql.Pattern, graph sparql.Node) (name string, ok bool) {
	if contains[*sparql.Service](p) {
		return "", false
	}
	return d.base.Translator.SoleDatabase(p, graph)
}

// expand returns a pattern with the solutions of p in which its triples have their databases, or nil if it has none at its top.
func (d *Databases) expand(p sparql.Pattern, graph sparql.Node) sparql.Pattern {
	wanted := visible(p)
	if g, ok := p.(*sparql.Graph); ok {
		if empty, ok := g.Input.(*sparql.BGP); ok && len(empty.Triples) == 0 {
			return distinct(inEach(d.names, p), wanted)
		}
	}
	set, _ := p.(*sparql.Distinct)
	if set != nil {
		p = set.Input
	}
	if projection, ok := p.(*sparql.Project); ok {
		p = projection.Input
	}
	parts := d.split(p, graph, wanted, set != nil)
	if parts == nil {
		return nil
	} else if set == nil || set.Reduced {
		return project(parts, wanted)
	}
	return distinct(parts, wanted)
}

// inEach gives the solutions that p has in each of some databases.
func inEach(names []string, p sparql.Pattern) sparql.Pattern {
	if len(names) == 0 {
		names = []string{""}
	}
	return union(mapped(names, func(name string) sparql.Pattern { return partAt(databaseTag+name, nil, p) }))
}
