package federation

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

// A part of a plan whose place is settled is a Service with a literal for its endpoint, which no query can write.
// The literal's datatype is a tag, and its text lists the loose variables.
const (
	localTag = "part in the database"
	pathTag  = "part along a path"
	// A triple pattern that is joined with such a path binds one of its ends.
	anchoredPathTag = "part along a path from a triple"
	memberTag       = "part at source " // and its number
)

func partAt(tag string, loose []sparql.Var, p sparql.Pattern) sparql.Pattern {
	names := strings.Join(mapped(loose, func(v sparql.Var) string { return string(v) }), " ")
	return &sparql.Service{Endpoint: sparql.Node{Term: rdf.NewLiteral(names, tag)}, Input: p}
}

func (c *compiler) requestTo(m *member, loose []sparql.Var, p sparql.Pattern) sparql.Pattern {
	return partAt(memberTag+strconv.Itoa(slices.Index(c.members, m)), loose, p)
}

func isPart(p *sparql.Service) bool { return strings.HasPrefix(p.Endpoint.Term.Datatype(), "part ") }

// memberAt returns the source that a part goes to, or nil.
func (c *compiler) memberAt(p *sparql.Service) *member {
	number, ok := strings.CutPrefix(p.Endpoint.Term.Datatype(), memberTag)
	if i, err := strconv.Atoi(number); ok && err == nil && i >= 0 && i < len(c.members) {
		return c.members[i]
	}
	return nil
}

// Compile implements eval.Federation.
func (c *compiler) Compile(p sparql.Pattern, graph sparql.Node) (eval.Leaf, error) {
	graph = c.active(graph)
	if service, ok := p.(*sparql.Service); ok {
		return c.compileService(service), nil
	}
	if c.isLocal(p, graph) {
		return &eval.Expansion{Pattern: p, By: c.Local}, nil
	}
	var leaf eval.Leaf
	if expanded := c.expand(p, graph); expanded != nil {
		leaf = &eval.Expansion{Pattern: expanded}
	}
	return leaf, c.failure()
}

func (c *compiler) compileService(p *sparql.Service) eval.Leaf {
	if m := c.memberAt(p); m != nil {
		return c.compileRequest(m, p)
	}
	switch tag := p.Endpoint.Term.Datatype(); {
	case tag == localTag && c.Local != nil:
		return &eval.Expansion{Pattern: p.Input, By: c.Local}
	case tag == pathTag || tag == anchoredPathTag:
		return c.walk(p.Input, tag == anchoredPathTag)
	}
	return c.newService(p)
}

// expand returns a pattern with the solutions of p in which something more is settled, or nil.
func (c *compiler) expand(p sparql.Pattern, graph sparql.Node) sparql.Pattern {
	if m, request := c.whollyAt(p, graph); m != nil {
		return c.requestTo(m, c.looseVars(p), project(request, visible(p)))
	}
	switch p := p.(type) {
	case *sparql.Graph:
		if empty, ok := p.Input.(*sparql.BGP); ok && len(empty.Triples) == 0 {
			return c.graphNames(p)
		}
	case *sparql.Filter:
		if s, ok := p.Input.(*sparql.Service); ok && !isPart(s) && !s.Silent && isPortable(p.Cond) {
			return sparql.WithChildren(s, []sparql.Pattern{&sparql.Filter{Input: s.Input, Cond: p.Cond}})
		}
	}
	input, wanted := p, visible(p)
	set, asSet := input.(*sparql.Distinct)
	if asSet {
		input = set.Input
	}
	if projection, ok := input.(*sparql.Project); ok {
		input = projection.Input
	}
	switch parts := c.decompose(input, graph, wanted, asSet); {
	case parts == nil:
		return nil
	case asSet && !set.Reduced:
		return distinct(parts, wanted)
	default:
		return project(parts, wanted)
	}
}

// graphNames lists the named graphs, or tests for one.
func (c *compiler) graphNames(p *sparql.Graph) sparql.Pattern {
	vars := varsOf(p.Name)
	var branches []sparql.Pattern
	if c.Local != nil {
		branches = append(branches, partAt(localTag, nil, p))
	}
	for _, m := range c.members {
		if len(c.graphsRead(p.Name)) == 0 || !m.mayHaveGraph(p.Name) {
			continue
		}
		names := inGraph(p.Name, bgp(anyTriple()))
		if !p.Name.IsVar() {
			names = &sparql.Slice{Input: project(names, nil), Limit: 1}
		} else if names = distinct(names, vars); c.Dataset != nil {
			names = eval.Restricted(names, c.namedGraphs(p.Name))
		}
		branches = append(branches, c.requestTo(m, vars, names))
	}
	if len(branches) == 0 {
		return nothing(vars)
	}
	return distinct(union(branches), vars)
}

// whollyAt returns a source that has all the triples for p and can compute it, and what to ask it.
// The answer may have more variables than p shows.
func (c *compiler) whollyAt(p sparql.Pattern, graph sparql.Node) (*member, sparql.Pattern) {
	if c.decomposition == Triples || !c.mayTravel(p) {
		return nil, nil
	}
	switch p.(type) {
	case *sparql.BGP, *sparql.Graph, *sparql.Join, *sparql.Filter:
		all := mapped(sparql.InScope(p), translate.Unmarked)
		if parts := c.decompose(p, graph, all, false); parts != nil {
			if request, ok := parts.(*sparql.Service); ok {
				return c.memberAt(request), request.Input
			} else if !slices.ContainsFunc(operands(p), func(p sparql.Pattern) bool { return !isMatching(p) }) {
				return nil, nil // its stars are better apart
			}
		}
	}
	if _, isGraph := p.(*sparql.Graph); isGraph {
		return nil, nil
	}
	var holder *member
	requests := slices.Clone(sparql.Children(p))
	for i, child := range requests {
		var m *member
		if m, requests[i] = c.whollyAt(child, graph); m == nil || m != cmp.Or(holder, m) {
			return nil, nil
		}
		holder = m
	}
	request := sparql.WithChildren(p, requests)
	switch p := p.(type) {
	case *sparql.Project:
		request = project(requests[0], p.Vars)
	case *sparql.Distinct:
		request = distinct(requests[0], visible(p))
	}
	if holder == nil || !holder.Accepts(request) {
		return nil, nil
	}
	return holder, request
}

// mayTravel reports whether the operator at the top of p is one that endpoints compute as we do.
func (c *compiler) mayTravel(p sparql.Pattern) bool {
	switch p := p.(type) {
	case *sparql.BGP, *sparql.Graph, *sparql.Join, *sparql.Union, *sparql.Project, *sparql.Distinct:
		return true
	case *sparql.Filter:
		return isPortable(p.Cond)
	case *sparql.LeftJoin:
		return isPortable(p.On)
	case *sparql.Extend:
		_, copies := p.Expr.(sparql.Var)
		return copies
	case *sparql.Slice:
		return sparql.Pattern(p) == c.whole // any other might have to be asked again for its blank nodes, and give other rows
	case *sparql.Group:
		return !slices.ContainsFunc(p.Aggregates, func(a sparql.Aggregate) bool {
			_, ofVar := a.Arg.(sparql.Var)
			return a.Func != "COUNT" || !ofVar && (a.Arg != nil || a.Distinct)
		})
	}
	return false
}
