package dllite

import "slices"

// edge says that sub is included in super.
type edge struct{ sub, super int32 }

// adjacency lists the neighbours of each node in one slice.
type adjacency struct{ start, nodes []int32 }

func newAdjacency(size int, edges []edge, ends func(edge) (from, to int32)) adjacency {
	a := adjacency{start: make([]int32, size+1), nodes: make([]int32, len(edges))}
	for _, e := range edges {
		from, _ := ends(e)
		a.start[from]++
	}
	for i := range size {
		a.start[i+1] += a.start[i]
	}
	for _, e := range slices.Backward(edges) {
		from, to := ends(e)
		a.start[from]--
		a.nodes[a.start[from]] = to
	}
	return a
}

func (a adjacency) of(node int32) []int32 { return a.nodes[a.start[node]:a.start[node+1]] }

// hierarchy is the reflexive and transitive closure of a graph. Nodes are numbered in depth-first
// postorder, so that all that lies below one is a few ranges: a single one in a tree.
type hierarchy struct {
	number []ConceptID // by node
	below  []Set       // by number
}

// closure runs Tarjan's algorithm downwards, with its own stack, as a chain may be of any length.
type closure struct {
	hierarchy
	subs        adjacency
	visit, low  []int32 // visit is 0 for a node not yet seen
	visited     int32
	open        []int32
	next        ConceptID
	spare, pool []span
}

const unnumbered = -1

func newHierarchy(size int, edges []edge) hierarchy {
	c := closure{
		hierarchy: hierarchy{number: slices.Repeat([]ConceptID{unnumbered}, size), below: make([]Set, size)},
		subs:      newAdjacency(size, edges, func(e edge) (int32, int32) { return e.super, e.sub }),
		visit:     make([]int32, size),
		low:       make([]int32, size),
	}
	hasSuper := make([]bool, size)
	for _, e := range edges {
		hasSuper[e.sub] = true
	}
	// Starting at the top keeps subtrees in one range. The second pass finds cycles with nothing above them.
	for _, inner := range []bool{false, true} {
		for node := range int32(size) {
			if hasSuper[node] == inner && c.visit[node] == 0 {
				c.descend(node)
			}
		}
	}
	return c.hierarchy
}

func (c *closure) descend(root int32) {
	type frame struct{ node, done int32 }
	path := append(make([]frame, 0, 32), frame{node: root})
	for len(path) > 0 {
		top := &path[len(path)-1]
		node := top.node
		if c.visit[node] == 0 {
			c.visited++
			c.visit[node], c.low[node] = c.visited, c.visited
			c.open = append(c.open, node)
		}
		if subs := c.subs.of(node); int(top.done) < len(subs) {
			sub := subs[top.done]
			if c.visit[sub] == 0 {
				path = append(path, frame{node: sub})
				continue
			}
			if c.number[sub] == unnumbered {
				c.low[node] = min(c.low[node], c.low[sub])
			}
			top.done++
			continue
		}
		if c.low[node] == c.visit[node] {
			c.finish(node)
		}
		path = path[:len(path)-1]
	}
}

// finish numbers the equivalent nodes that were opened since first, and gives them one Set.
func (c *closure) finish(first int32) {
	at := len(c.open) - 1
	for c.open[at] != first {
		at--
	}
	members := c.open[at:]
	c.open = c.open[:at]
	own := span{lo: c.next, hi: c.next + ConceptID(len(members))}
	spans := append(c.spare[:0], own)
	for _, node := range members {
		for _, sub := range c.subs.of(node) {
			if n := c.number[sub]; n != unnumbered {
				spans = append(spans, c.below[n]...)
			}
		}
	}
	c.spare = spans
	set := c.keep(merge(spans))
	for _, node := range members {
		c.number[node], c.below[c.next] = c.next, set
		c.next++
	}
}

// keep copies a set into shared blocks, which saves an allocation for each node.
func (c *closure) keep(s Set) Set {
	const block = 512
	if len(s) > cap(c.pool)-len(c.pool) {
		c.pool = make([]span, 0, max(block, len(s)))
	}
	at := len(c.pool)
	c.pool = append(c.pool, s...)
	return slices.Clip(c.pool[at:])
}
