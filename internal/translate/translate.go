// Package translate compiles SPARQL algebra to SQL.
//
// In: a pattern, T-mappings and a reasoning mode. Out: one statement with the pattern's solutions,
// or plan.ErrLeftover if SQL cannot compute them exactly. Basic graph patterns are minimised,
// rewritten and unfolded; the operators above them become joins of package block.
package translate

import (
	"fmt"
	"slices"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/optimize"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/scalar"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
)

// Reasoning says how much of what the ontology entails counts.
type Reasoning uint8

// The reasoning modes.
const (
	None      Reasoning = iota // the mappings alone
	Hierarchy                  // all about named individuals
	Full                       // anonymous individuals too
)

// Options steer the translation of one query.
type Options struct {
	Reasoning Reasoning
	Dataset   *sparql.Dataset
	Dialect   Dialect
	// Backchase rewrites by chase and backchase instead of tree witnesses.
	Backchase bool
	Shape     optimize.Shape
	// Disabled names optimiser rules to leave out.
	Disabled []string
	Trace    *Trace
}

// Trace records the stages for explain, each line once.
type Trace struct {
	Witnesses, Datalog, Rules, Mappings, Notes []string

	mu   sync.Mutex
	seen map[traceLine]bool
}

type traceLine struct {
	list *[]string
	text string
}

func (t *Trace) add(list *[]string, lines ...string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.seen == nil {
		t.seen = map[traceLine]bool{}
	}
	for _, text := range lines {
		if line := (traceLine{list: list, text: text}); !t.seen[line] {
			t.seen[line], *list = true, append(*list, text)
		}
	}
}

// Translator compiles one query, whole or in parts. It is safe for concurrent use.
type Translator struct {
	mappings block.TMappings
	catalog  *catalog.Catalog
	opt      Options
	// work counts the scans that one compilation has made or repeated.
	work int
	// parameters binds the variables that stand for constants in a General pattern.
	parameters block.Bindings
}

// New returns a translator.
func New(m block.TMappings, cat *catalog.Catalog, opt Options) *Translator {
	return &Translator{mappings: m, catalog: cat, opt: opt}
}

// setting is what a pattern's translation needs to know of its surroundings.
type setting struct {
	// asSet is set where it does not matter how often a solution comes.
	asSet bool
	// graph is the active graph. If it is a variable, every solution binds it.
	graph sparql.Node
	// outer is the solution that an enclosing EXISTS is tested for.
	outer block.Bindings
	// hints are what the solutions will be joined with; see block.Request.
	hints []block.Block
	// known are atoms that hold of all that the solutions will be joined with.
	known []datalog.Atom
}

// fresh returns a variable that no pattern has.
func fresh() sparql.Var { return sparql.Var(fmt.Sprint(".#", plan.NewID())) }

// Limits on one statement, which keep its translation to seconds.
const (
	mostScans = 50_000
	mostWork  = 5_000_000
)

func (t *Translator) pattern(p sparql.Pattern, in setting) ([]block.Block, error) {
	blocks, err := t.operator(p, in)
	scans := 0
	for _, b := range blocks {
		scans += b.Scans()
	}
	const operatorWork = 50
	if t.work += scans + operatorWork; err == nil && (scans > mostScans || t.work > mostWork) {
		return nil, source.Errorf(source.Pos{}, "name more of its classes and predicates, nest it less, or split it",
			"the query is too large to translate: the limit is %d table scans in its SQL, and %d steps", mostScans, mostWork)
	}
	return blocks, err
}

func (t *Translator) operator(p sparql.Pattern, in setting) ([]block.Block, error) {
	switch p := p.(type) {
	case *sparql.BGP, *sparql.Join, *sparql.PathPattern:
		return t.joinWithParameters(operands(p, nil), in)
	case *sparql.LeftJoin:
		return t.leftJoin(p, in)
	case *sparql.Minus:
		return t.minus(p, in)
	case *sparql.Union:
		var all []block.Block
		for _, branch := range p.Branches {
			blocks, err := t.pattern(branch, in)
			if err != nil {
				return nil, err
			}
			all = append(all, blocks...)
		}
		return all, nil
	case *sparql.Filter:
		return t.filter(p, in)
	case *sparql.Extend:
		in.hints = block.Project(in.hints, func(v sparql.Var) bool { return v != p.Var })
		blocks, err := t.pattern(p.Input, in)
		if err != nil {
			return nil, err
		}
		blocks, err = t.extend(blocks, p.Var, p.Expr, in)
		return in.correlate(blocks, p.Var), err
	case *sparql.Graph:
		return t.graph(p, in)
	case *sparql.Values:
		return t.inEachGraph(in.correlate(block.Table(p.Vars, t.mappings.Templates().Tabulate(p.Rows, shape.NewCache())), p.Vars...), in), nil
	case *sparql.Group:
		return t.group(p, in)
	case *sparql.Slice, *sparql.Distinct, *sparql.Project, *sparql.OrderBy:
		return t.subquery(p, in)
	case *sparql.Service:
		return nil, plan.ErrLeftover
	}
	return nil, errors.AssertionFailedf("unknown pattern %T", p)
}

// correlate keeps the solutions whose vars agree with the enclosing EXISTS's.
func (in setting) correlate(blocks []block.Block, vars ...sparql.Var) []block.Block {
	if len(in.outer) == 0 {
		return blocks
	}
	fixed := in.outer.Only(block.Among(vars))
	return block.Map(blocks, func(b block.Block) (block.Block, bool) { return b.Filter(block.Compatible(fixed, b.Vars)...) })
}

// scope returns what an expression sees in a solution.
func (t *Translator) scope(vars block.Bindings, in setting) scalar.Scope {
	return scalar.Scope{
		Catalog: t.catalog,
		Var:     func(v sparql.Var) shape.Term { return vars.Get(v).Else(in.outer.Get(v)).Else(t.parameters.Get(v)) },
		Exists: func(p sparql.Pattern) (*plan.Expr, error) {
			outer := in.outer
			for _, b := range vars {
				outer = outer.With(b.Var, b.Term.Else(in.outer.Get(b.Var)))
			}
			blocks, err := t.pattern(p, setting{asSet: true, graph: in.graph, outer: outer, hints: []block.Block{{Vars: outer}}})
			return block.Any(blocks), err
		},
	}
}

func (t *Translator) filter(p *sparql.Filter, in setting) ([]block.Block, error) {
	blocks, err := t.pattern(p.Input, in)
	if err != nil {
		return nil, err
	}
	// Each block gets its own copy of an EXISTS, so nested ones would multiply.
	if hasExists(p.Cond) && len(in.outer) > 0 {
		blocks = block.MergeAlike(blocks, sparql.ExprVars(p.Cond))
	} else if hasExists(p.Cond) {
		blocks = block.Few(blocks, sparql.ExprVars(p.Cond))
	}
	var kept []block.Block
	for _, b := range blocks {
		cond, err := scalar.Condition(p.Cond, t.scope(b.Vars, in))
		if err != nil {
			return nil, err
		}
		if b, ok := b.Filter(cond); ok {
			kept = append(kept, b)
		}
	}
	return kept, nil
}

func hasExists(e sparql.Expr) bool {
	if call, ok := e.(*sparql.Call); ok {
		return slices.ContainsFunc(call.Args, hasExists)
	}
	_, is := e.(*sparql.Exists)
	return is
}

func (t *Translator) extend(blocks []block.Block, v sparql.Var, e sparql.Expr, in setting) ([]block.Block, error) {
	extended := slices.Clone(blocks)
	for i, b := range blocks {
		value, err := scalar.Value(e, t.scope(b.Vars, in))
		if err != nil {
			return nil, err
		}
		extended[i].Vars = b.Vars.With(v, value)
	}
	return extended, nil
}

func (t *Translator) leftJoin(p *sparql.LeftJoin, in setting) ([]block.Block, error) {
	left, err := t.pattern(p.Left, in)
	if err != nil || len(left) == 0 {
		return nil, err
	}
	in.hints, in.known = left, requiredAtoms(p.Left)
	right, err := t.pattern(p.Right, in)
	if err != nil {
		return nil, err
	}
	on := func(vars block.Bindings) (*plan.Expr, error) {
		if p.On == nil {
			return plan.True, nil
		}
		return scalar.Condition(p.On, t.scope(vars, in))
	}
	left = block.Few(left, block.Vars(right))
	joined := make([]block.Block, len(left))
	for i, b := range left {
		if joined[i], err = block.Optional(b, right, on); err != nil {
			return nil, err
		}
	}
	return joined, nil
}

func (t *Translator) minus(p *sparql.Minus, in setting) ([]block.Block, error) {
	left, err := t.pattern(p.Left, in)
	if err != nil || len(left) == 0 {
		return nil, err
	}
	in.hints, in.known, in.asSet = left, requiredAtoms(p.Left), true
	right, err := t.pattern(p.Right, in)
	if err != nil {
		return nil, err
	}
	return block.Without(left, right, func(l, r block.Bindings) *plan.Expr {
		var shared []*plan.Expr
		for _, b := range r {
			if b.Var != in.graph.Var {
				shared = append(shared, plan.And(l.Get(b.Var).Bound(), b.Term.Bound()))
			}
		}
		return plan.Or(shared...)
	}), nil
}

// graph matches a pattern in a named graph. The pattern does not see the graph's variable, which is joined afterwards.
func (t *Translator) graph(p *sparql.Graph, in setting) ([]block.Block, error) {
	inner := in
	inner.graph, inner.known = p.Name, nil
	given := t.parameters.Get(p.Name.Var).Certain // each join below compares it with the parameter, and forgets it
	if p.Name.IsVar() && !given {
		inner.graph.Var = fresh()
	}
	blocks, err := t.pattern(p.Input, inner)
	if err != nil {
		return nil, err
	}
	if p.Name.IsVar() && !given {
		blocks = in.correlate(block.Map(blocks, func(b block.Block) (block.Block, bool) {
			name := b.Vars.Get(inner.graph.Var)
			b.Vars = b.Vars.Only(func(v sparql.Var) bool { return v != inner.graph.Var })
			return b.Match(p.Name, name)
		}), p.Name.Var)
	} else if !given && !needsTriple(p.Input) {
		exists := block.Any(t.mappings.Unfold(t.request(nil, inner)))
		blocks = block.Map(blocks, func(b block.Block) (block.Block, bool) { return b.Filter(exists) })
	}
	return t.inEachGraph(blocks, in), nil
}

// needsTriple reports whether p plainly has no solution in a graph without triples.
func needsTriple(p sparql.Pattern) bool {
	switch p := p.(type) {
	case *sparql.BGP:
		return len(p.Triples) > 0
	case *sparql.Join:
		return needsTriple(p.Left) || needsTriple(p.Right)
	case *sparql.LeftJoin, *sparql.Minus, *sparql.Filter, *sparql.Extend:
		return needsTriple(sparql.Children(p)[0])
	}
	return false
}

// inEachGraph repeats solutions that no triple gave for each value of the active graph's variable.
func (t *Translator) inEachGraph(blocks []block.Block, in setting) []block.Block {
	if !in.graph.IsVar() {
		return blocks
	}
	return block.Join(blocks, in.correlate(block.Distinct(t.mappings.Unfold(t.request(nil, in))), in.graph.Var), nil)
}
