package federation

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
)

// compiler plans one query, first whole and then, during its runs, parts of it again.
type compiler struct {
	*Federation
	Query
	whole     sparql.Pattern
	hierarchy func() *hierarchy
	err       atomic.Pointer[error] // of a rewriting

	// What the survey has found.
	reads    []read
	uses     map[sparql.Var]int // in how many triple patterns each variable is; negative if anything else uses it
	unproven map[*member]map[name]bool

	// The memos are filled only until the plan is built, so runs share them without a lock, and do not make them grow.
	built      bool
	rewritings memo[*sparql.BGP, sparql.Pattern]
	matches    memo[read, float64]
	remote     memo[placed, bool]
}

// read is a triple pattern that the query may have to match.
type read struct {
	sparql.Triple
	graph sparql.Node
}

type placed struct {
	pattern sparql.Pattern
	graph   sparql.Node
}

type memo[K comparable, V any] map[K]V

func (m *memo[K, V]) get(c *compiler, key K, compute func() V) V {
	value, ok := (*m)[key]
	if ok {
		return value
	}
	if value = compute(); !c.built {
		if *m == nil {
			*m = memo[K, V]{}
		}
		(*m)[key] = value
	}
	return value
}

func (f *Federation) compiler(p sparql.Pattern, q Query) *compiler {
	return &compiler{Federation: f, Query: q, whole: p, hierarchy: sync.OnceValue(func() *hierarchy { return hierarchyOf(q.Ontology) })}
}

func (c *compiler) fail(err error) {
	if err != nil {
		c.err.CompareAndSwap(nil, &err)
	}
}

func (c *compiler) failure() error {
	if err := c.err.Load(); err != nil {
		return *err
	}
	return nil
}

// active returns the graph that eval means.
func (c *compiler) active(graph sparql.Node) sparql.Node {
	return cmp.Or(graph, sparql.Node{Term: c.DefaultGraph})
}

// survey lists what the query reads, and how it uses its variables.
func (c *compiler) survey() {
	c.uses = map[sparql.Var]int{}
	compared := func(vars []sparql.Var) {
		for _, v := range vars {
			c.uses[translate.Unmarked(v)] = -1
		}
	}
	var visit func(p sparql.Pattern, graph sparql.Node) bool
	visit = func(p sparql.Pattern, graph sparql.Node) bool {
		var triples []sparql.Triple
		switch p := p.(type) {
		case *sparql.BGP:
			if rewritten := c.withAnonymous(p); rewritten != nil {
				inspect(rewritten, graph, visit)
			}
			triples = p.Triples
			countUses(c.uses, p)
		case *sparql.PathPattern:
			if triples = stepsOf(p); matchesAllNodes(p) {
				triples = append(triples, anyTriple())
			}
			compared(sparql.InScope(p))
		case *sparql.Values, *sparql.Service:
			compared(sparql.InScope(p))
			return false
		case *sparql.Distinct, *sparql.Group:
			c.KeepsIdentity = true
		}
		for _, e := range sparql.Exprs(p) {
			compared(sparql.ExprVars(e))
		}
		if extend, ok := p.(*sparql.Extend); ok {
			compared([]sparql.Var{extend.Var})
		}
		for _, t := range triples {
			c.reads = append(c.reads, read{Triple: t, graph: graph})
		}
		return true
	}
	if inspect(c.whole, c.active(sparql.Node{}), visit); c.KeepsIdentity {
		clear(c.uses)
	}
}

func countUses(uses map[sparql.Var]int, p *sparql.BGP) {
	for _, t := range p.Triples {
		for _, v := range varsOf(nodesOf(t)...) {
			if v = translate.Unmarked(v); uses[v] >= 0 {
				uses[v]++
			}
		}
	}
}

// looseVars returns the variables that no part of the query but p matches or compares: their values are at most shown.
func (c *compiler) looseVars(p sparql.Pattern) (loose []sparql.Var) {
	uses := map[sparql.Var]int{}
	inspect(p, sparql.Node{}, func(p sparql.Pattern, _ sparql.Node) bool {
		if triples, ok := p.(*sparql.BGP); ok {
			countUses(uses, triples)
		}
		return true
	})
	for _, v := range slices.Sorted(maps.Keys(uses)) {
		if uses[v] == c.uses[v] {
			loose = append(loose, v)
		}
	}
	return loose
}

// probe asks the sources whose descriptions are not complete about the names that the query needs.
func (c *compiler) probe() {
	c.unproven = map[*member]map[name]bool{}
	for _, m := range c.members {
		if !m.description.Complete {
			c.unproven[m] = map[name]bool{}
			for _, r := range c.reads {
				c.viewOf(m, r.Triple, r.graph, nil)
			}
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	var probes sync.WaitGroup
	for m, names := range c.unproven {
		if len(names) > 0 {
			probes.Go(func() { m.probe(ctx, slices.Collect(maps.Keys(names))) })
		}
	}
	probes.Wait()
	c.unproven = nil
}

func (c *compiler) mayHave(m *member, n name) bool {
	a, known := m.amountOf(n)
	if !known && c.unproven != nil {
		c.unproven[m][n] = true
	}
	return a.present
}

// locally estimates the matches in the database. It has no rows only if there can be none.
func (c *compiler) locally(t sparql.Triple, graph sparql.Node) eval.Estimate {
	if c.Local == nil {
		return exactly(0)
	}
	t = triple(t.Subject, t.Predicate, t.Object)
	return guess(c.matches.get(c, read{Triple: t, graph: graph}, func() float64 { return c.Translator.Matches(t, graph) }))
}

func (c *compiler) mayMatchLocally(t sparql.Triple, graph sparql.Node) bool {
	return c.locally(t, graph).Rows != 0
}

// needsDatabase reports whether the local graph could matter to the query.
func (c *compiler) needsDatabase() bool {
	return contains[*sparql.Graph](c.whole) || slices.ContainsFunc(c.reads, func(r read) bool { return c.mayMatchLocally(r.Triple, r.graph) })
}

// isLocal reports whether p is one for the database alone.
func (c *compiler) isLocal(p sparql.Pattern, graph sparql.Node) (local bool) {
	if c.Local == nil || c.isRemote(p, graph) {
		return false
	}
	inspect(p, graph, func(p sparql.Pattern, _ sparql.Node) bool {
		_, isGraph := p.(*sparql.Graph)
		local = local || isGraph || isMatching(p)
		return !local
	})
	return local
}

// isRemote reports whether another server may have a say in the solutions of p.
func (c *compiler) isRemote(p sparql.Pattern, graph sparql.Node) bool {
	return c.remote.get(c, placed{pattern: p, graph: graph}, func() (found bool) {
		inspect(p, graph, func(inner sparql.Pattern, graph sparql.Node) bool {
			if found {
				return false
			} else if inner != p {
				found = c.isRemote(inner, graph)
				return false
			}
			var settled bool
			found, settled = c.isRemoteItself(p, graph)
			return !found && !settled
		})
		return found
	})
}

// isRemoteItself looks at the top of p. Settled means that what is in it need not be looked at.
func (c *compiler) isRemoteItself(p sparql.Pattern, graph sparql.Node) (found, settled bool) {
	isHeld := func(t sparql.Triple) bool {
		return slices.ContainsFunc(c.members, func(m *member) bool { return len(c.viewOf(m, t, graph, nil).ways) > 0 })
	}
	switch p := p.(type) {
	case *sparql.Service:
		return true, true
	case *sparql.BGP:
		if len(c.members) > 0 {
			rewritten := c.withAnonymous(p)
			return slices.ContainsFunc(p.Triples, isHeld) || rewritten != nil && c.isRemote(rewritten, graph), true
		}
	case *sparql.PathPattern:
		return slices.ContainsFunc(stepsOf(p), isHeld) || matchesAllNodes(p) && isHeld(anyTriple()), true
	case *sparql.Graph:
		return len(c.graphsRead(p.Name)) > 0 && slices.ContainsFunc(c.members, func(m *member) bool { return m.mayHaveGraph(p.Name) }), false
	case *sparql.Join:
		// The nodes of other servers do not matter to a path that starts at a local triple.
		all := operands(p)
		return slices.ContainsFunc(all, func(o sparql.Pattern) bool {
			if path, ok := o.(*sparql.PathPattern); ok && isAnchored(path, all) {
				return slices.ContainsFunc(stepsOf(path), isHeld)
			}
			return c.isRemote(o, graph)
		}), true
	}
	return false, false
}
