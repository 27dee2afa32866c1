package federation

import (
	"math"
	"slices"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
)

// Guesses. A join that finds them wrong changes its method as it runs.
const (
	rowsOfAName    = 1e5 // where no description counts them
	rowsOfASubject = 3
	filterShare    = 0.25
	fanOut         = 2

	localBatchSize = 2000
	// A key costs about as much as so many rows in a batch, and as a page of rows where it is a request of its own.
	batchedKeyCost, singleKeyCost = 8, 100
)

func guess(rows float64) eval.Estimate {
	return eval.Estimate{Rows: rows, BatchSize: localBatchSize, KeyCost: batchedKeyCost}
}

// both describes a pattern with so many rows that reads a and b.
func both(a, b eval.Estimate, rows float64) eval.Estimate {
	return eval.Estimate{
		Rows: rows, Counted: a.Counted && b.Counted, LabelsVary: a.LabelsVary || b.LabelsVary, Floods: a.Floods || b.Floods,
		BatchSize: min(a.BatchSize, b.BatchSize), KeyCost: max(a.KeyCost, b.KeyCost),
	}
}

func exactly(rows int) eval.Estimate {
	e := guess(float64(rows))
	e.Counted = true
	return e
}

// Estimate implements eval.Federation.
func (c *compiler) Estimate(p sparql.Pattern, graph sparql.Node) eval.Estimate {
	return c.estimate(p, c.active(graph), func(t sparql.Triple, graph sparql.Node) eval.Estimate {
		a := c.atomOf(t, graph, sparql.Node{})
		sum := exactly(0)
		if a.local {
			sum = c.locally(t, graph)
		}
		for _, v := range a.views {
			e := c.estimate(union(v.ways), sparql.Node{}, v.member.estimate)
			sum = both(sum, e, sum.Rows+e.Rows)
		}
		return sum
	})
}

func (c *compiler) estimate(p sparql.Pattern, graph sparql.Node, of func(sparql.Triple, sparql.Node) eval.Estimate) eval.Estimate {
	switch p := p.(type) {
	case *sparql.BGP:
		e := exactly(1)
		for i, t := range p.Triples {
			if next := of(t, graph); i == 0 {
				e = next
			} else {
				e = both(e, next, min(e.Rows, next.Rows))
			}
		}
		return e
	case *sparql.PathPattern:
		if p.Subject.IsVar() && p.Object.IsVar() {
			return guess(100 * rowsOfAName)
		}
		return guess(math.Sqrt(rowsOfAName))
	case *sparql.Values:
		return exactly(len(p.Rows))
	case *sparql.Join:
		a, b := c.estimate(p.Left, graph, of), c.estimate(p.Right, graph, of)
		return both(a, b, joinedRows(a.Rows, b.Rows))
	case *sparql.Union:
		sum := exactly(0)
		for _, branch := range p.Branches {
			e := c.estimate(branch, graph, of)
			sum = both(sum, e, sum.Rows+e.Rows)
		}
		return sum
	case *sparql.Graph:
		return c.estimate(p.Input, p.Name, of)
	case *sparql.Service:
		if m := c.memberAt(p); m != nil {
			return c.estimate(p.Input, sparql.Node{}, m.estimate)
		} else if isPart(p) {
			return c.estimate(p.Input, graph, c.locally)
		}
		e := c.estimate(p.Input, sparql.Node{}, blindly)
		e.BatchSize, e.Counted, e.LabelsVary = c.client.Endpoint("").BatchSize(), false, c.KeepsIdentity
		return e
	}
	e := c.estimate(sparql.Children(p)[0], graph, of)
	switch p := p.(type) {
	case *sparql.Filter:
		e.Rows, e.Counted = e.Rows*filterShare, false
	case *sparql.Slice:
		if p.Limit >= 0 {
			e.Rows = min(e.Rows, float64(p.Limit))
		}
	case *sparql.Group:
		e.Rows, e.Counted = math.Sqrt(e.Rows), false
	}
	return e
}

func joinedRows(a, b float64) float64 { return min(max(a, b), fanOut*min(a, b)) }

// narrowed scales the triples of a pattern's name down by its other constants.
func narrowed(e eval.Estimate, t sparql.Triple) eval.Estimate {
	if n, _ := nameOf(t); !t.Subject.IsVar() {
		e.Rows, e.Counted = min(e.Rows, rowsOfASubject), false
	} else if !t.Object.IsVar() && !n.isClass {
		e.Rows, e.Counted = math.Sqrt(e.Rows), false
	}
	return e
}

// blindly estimates without statistics.
func blindly(t sparql.Triple, _ sparql.Node) eval.Estimate {
	if t.Predicate.IsVar() {
		return narrowed(guess(100*rowsOfAName), t)
	}
	return narrowed(guess(rowsOfAName), t)
}

func (m *member) estimate(t sparql.Triple, graph sparql.Node) eval.Estimate {
	e, count := blindly(t, graph), m.description.Triples
	if n, named := nameOf(t); named {
		a, _ := m.amountOf(n)
		count = a.count
	}
	if count > 0 && isDefault(graph) {
		e = narrowed(exactly(int(count)), t)
	}
	e.Floods = m.parts != nil
	if e.BatchSize = max(m.BatchSize(), 1); m.BatchSize() == 0 {
		e.KeyCost = math.Inf(1)
	} else if e.BatchSize < singleKeyCost {
		e.KeyCost = singleKeyCost
	}
	return e
}

// operand is an input of a conjunction's joins.
type operand struct {
	pattern  sparql.Pattern
	vars     []sparql.Var
	subjects []sparql.Var // a join on one of these finds few rows for each key
	estimate eval.Estimate
	height   int
}

// bushy joins the pair with the smallest result first, again and again. The smaller of a pair goes to the
// left, whose keys are sent to the right. So a selective operand starts a chain, and equals make a flat tree.
func bushy(all []operand) sparql.Pattern {
	if len(all) == 0 {
		return bgp()
	}
	for len(all) > 1 {
		var first, second int
		least := math.Inf(1)
		for i := range all {
			for j := range i {
				if cost := costOfJoin(&all[j], &all[i]); cost < least || second == 0 {
					first, second, least = j, i, cost
				}
			}
		}
		all[first] = paired(all[first], all[second])
		all = slices.Delete(all, second, second+1)
	}
	return all[0].pattern
}

func rowsOfJoin(a, b *operand) (rows float64, linked bool) {
	x, y := a.estimate.Rows, b.estimate.Rows
	rows = x * y
	for _, v := range a.vars {
		if !slices.Contains(b.vars, v) {
			continue
		} else if slices.Contains(a.subjects, v) || slices.Contains(b.subjects, v) {
			return joinedRows(x, y), true
		}
		rows, linked = min(x, y)*max(fanOut, math.Sqrt(max(x, y))), true // many subjects share an object
	}
	return rows, linked
}

func costOfJoin(a, b *operand) float64 {
	const product = 1e30
	rows, linked := rowsOfJoin(a, b)
	if cost := (rows + 1) * (1 + float64(a.height+b.height)/100); linked {
		return cost
	}
	return product * (rows + 1)
}

func paired(a, b operand) operand {
	if b.estimate.Rows < a.estimate.Rows {
		a, b = b, a
	}
	rows, _ := rowsOfJoin(&a, &b)
	p := join(a.pattern, b.pattern)
	for _, pair := range [][2]operand{{a, b}, {b, a}} {
		if keys, ok := pair[0].pattern.(*sparql.Values); ok && len(keys.Rows) <= pair[1].estimate.BatchSize {
			if restricted := eval.Restricted(pair[1].pattern, keys); restricted != nil {
				p = restricted
			}
		}
	}
	return operand{
		pattern: p, vars: slices.Concat(a.vars, b.vars), subjects: slices.Concat(a.subjects, b.subjects),
		estimate: both(a.estimate, b.estimate, rows), height: max(a.height, b.height) + 1,
	}
}
