package eval

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
)

// Federation is what a plan needs to know if some of its leaves are other servers. Such a plan runs its leaves
// side by side, so those that share a connection must take turns themselves.
type Federation interface {
	// Compile is a Compiler, but may also return a RemoteLeaf, an Expansion or a Walk.
	// It must not decline a Join that has a BGP or a path among its operands.
	// The leaf for a SILENT one marks the failure of its server with ErrSilenced.
	Compile(p sparql.Pattern, graph sparql.Node) (Leaf, error)
	// Estimate tells what reading p is likely to take.
	Estimate(p sparql.Pattern, graph sparql.Node) Estimate
}

// Estimate describes a pattern before it is read.
type Estimate struct {
	Rows float64
	// Counted is set if Rows comes from statistics, and is not just a guess.
	Counted bool
	// BatchSize is how many keys to ask for at once. One key costs as much as reading KeyCost rows.
	BatchSize int
	KeyCost   float64
	// LabelsVary is set if each reading gives its blank nodes other labels, and the query would notice.
	LabelsVary bool
	// Floods is set if a request costs much however few its keys, and so batches should not start small.
	Floods bool
}

// IsLarge reports whether statistics promise more rows than a batch of keys should bring.
func (e Estimate) IsLarge() bool { return e.Counted && e.Rows > batchRows }

// RemoteLeaf is a leaf that waits for another server.
type RemoteLeaf interface {
	Leaf
	IsRemote()
}

// notLeaf lets a Compiler return what the plan computes itself.
type notLeaf struct{}

func (notLeaf) Vars() []sparql.Var                    { return nil }
func (notLeaf) Rows(context.Context, yieldFunc) error { return errDeclined(&sparql.BGP{}) }

// Expansion stands for another pattern with the same solutions.
type Expansion struct {
	notLeaf
	Pattern sparql.Pattern
	// By, if set, compiles Pattern in place of the Federation, for a plan like those of Build.
	By Compiler
}

// BuildFederated is Build for a pattern that needs other servers.
func BuildFederated(p sparql.Pattern, f Federation) (*Plan, error) {
	return planner{compile: f.Compile, federation: f}.whole(p)
}

// PlansWhileRunning reports whether a run may ask for other leaves than those of Leaves.
func (p *Plan) PlansWhileRunning() bool {
	return p.root.any(func(op *operator) bool {
		return op.replans || op.deferred != nil || slices.ContainsFunc(op.exists, (*existsTest).substitutes)
	})
}

func (op *operator) any(test func(*operator) bool) bool {
	return test(op) || slices.ContainsFunc(op.inputs, func(input *operator) bool { return input.any(test) }) ||
		slices.ContainsFunc(op.exists, func(t *existsTest) bool { return !t.substitutes() && t.inner.any(test) })
}

// accept plans what the compiler gave.
func (b *builder) accept(leaf Leaf) (*operator, error) {
	switch leaf := leaf.(type) {
	case *Expansion:
		if leaf.By == nil {
			return b.build(leaf.Pattern)
		}
		return planner{compile: leaf.By, graph: b.graph}.builder().build(leaf.Pattern)
	case *Walk:
		return planner{compile: leaf.By.Compile, federation: leaf.By, graph: b.graph}.builder().walk(leaf)
	case RemoteLeaf:
		op := fromLeaf(leaf)
		read := []*operator{fromLeaf(leaf)}
		op.rows = func(r *run, yield yieldFunc) error {
			if r.forked {
				return read[0].rows(r, yield)
			}
			return r.interleave(read, yield) // so that the run can flush while the leaf waits
		}
		return op, nil
	}
	return fromLeaf(leaf), nil
}

// side is the left input of a join. It may have only some of the rows of its pattern.
type side struct {
	*operator
	pattern sparql.Pattern
}

// joining is a Join, LeftJoin, Minus or test of existence, without its left input.
type joining struct {
	shown sparql.Pattern
	kind  joinKind
	right sparql.Pattern
	on    sparql.Expr
}

func (b *builder) federatedJoin(left sparql.Pattern, j joining) (*operator, error) {
	if j.kind == inner && len(openEndpoints(left, j.right)) > 0 {
		left, j.right = j.right, left
	}
	if keys, ok := left.(*sparql.Values); ok && j.kind == inner && len(keys.Rows) <= b.estimate(j.right).BatchSize {
		if restricted := Restricted(j.right, keys); restricted != nil {
			return b.build(restricted)
		}
	}
	op, err := b.build(left)
	if err != nil {
		return nil, err
	}
	return b.joinTo(side{operator: op, pattern: left}, j)
}

func (b *builder) estimate(p sparql.Pattern) Estimate {
	return b.federation.Estimate(p, sparql.Node{Term: b.graph})
}

// joinTo chooses how to join.
func (b *builder) joinTo(left side, j joining) (*operator, error) {
	if open := openEndpoints(j.right, left.pattern); len(open) > 0 {
		return b.eachEndpoint(left, j, open[0]), nil
	}
	if service, ok := j.right.(*sparql.Service); ok && service.Silent && j.kind <= optional && !hasExists(j.on) {
		return b.silentJoin(left, j, service)
	}
	right, err := b.build(j.right)
	if err != nil {
		return nil, err
	}
	shared := intersect(left.vars, right.vars)
	key, _ := partition(shared, func(v sparql.Var) bool { return alwaysBinds(left.pattern, v) && alwaysBinds(j.right, v) })
	minus, isMinus := j.shown.(*sparql.Minus)
	switch {
	case isMinus && len(key) == 0:
		return minusOperator(minus, left.operator, right), nil
	case j.kind <= optional && (len(key) == 0 && len(shared) > 0 || hasExists(j.on)):
		return b.joinOperators(j.shown, left.operator, right, j.on, j.kind == optional)
	}
	join := &flowingJoin{
		kind: j.kind, left: left.operator, right: right, layout: newJoinLayout(left.vars, right.vars),
		leftKey: columnsOf(key, left.vars), rightKey: columnsOf(key, right.vars), binding: b.binding(left, j.right, key),
	}
	join.binding.right = columnsOf(join.binding.vars, right.vars)
	s := &scope{builder: b, vars: join.layout.vars}
	join.condition = s.compile(j.on)
	op := &operator{shows: []sparql.Pattern{j.shown}, note: " (symmetric hash join)", vars: join.vars(), inputs: []*operator{left.operator, right}, rows: join.rows}
	if most := join.binding.mostKeys; most > 0 {
		op.replans, op.note = true, fmt.Sprintf(" (bind join on %s; symmetric hash join beyond %d keys)", spell(join.binding.vars), most)
	}
	return op, s.err
}

func spell(vars []sparql.Var) (text string) {
	for _, v := range vars {
		text += " ?" + string(v)
	}
	return text[1:]
}

// mostBoundKeys limits a bind join whatever the estimates say.
const mostBoundKeys = 1 << 18

// binding decides how many keys are worth sending. A guess never rules the first batch out: the left side
// may well be tiny, and if it is not, the join soon sees that.
func (b *builder) binding(left side, right sparql.Pattern, key []sparql.Var) binding {
	vars := restrictable(right, key)
	if len(vars) == 0 || hasVolatile(right) || mayChange(right) {
		return binding{}
	}
	ofLeft, ofRight := b.estimate(left.pattern), b.estimate(right)
	batchSize := max(ofRight.BatchSize, 1)
	worthwhile := min(ofRight.Rows/ofRight.KeyCost, mostBoundKeys)
	if ofLeft.Counted && ofRight.Counted && ofLeft.Rows > worthwhile || math.IsInf(ofRight.KeyCost, 1) {
		return binding{}
	}
	return binding{
		planner: b.planner, pattern: right, vars: vars, left: columnsOf(vars, left.vars),
		mostKeys: max(int(worthwhile), batchSize), batchSize: batchSize, labelsVary: ofRight.LabelsVary,
		adapts: ofRight.Rows > batchRows && !ofRight.LabelsVary && !ofRight.Floods,
	}
}

// mayChange reports whether two readings of p could differ over the same data. Batches would then mix them.
func mayChange(p sparql.Pattern) bool {
	chooses := false
	switch p := p.(type) {
	case *sparql.Slice:
		chooses = true
	case *sparql.Service:
		chooses = p.Silent
	case *sparql.Group:
		chooses = slices.ContainsFunc(p.Aggregates, func(a sparql.Aggregate) bool { return a.Func == "SAMPLE" || a.Func == "GROUP_CONCAT" })
	}
	return chooses || slices.ContainsFunc(sparql.Children(p), mayChange)
}

// existenceJoin plans a filter's first EXISTS or NOT EXISTS that is a join as one, or returns nil.
func (b *builder) existenceJoin(input sparql.Pattern, conditions []sparql.Expr) (*operator, error) {
	for i, condition := range conditions {
		kind, test := semi, condition
		if not, ok := test.(*sparql.Call); ok && not.Name == "!" {
			kind, test = anti, not.Args[0]
		}
		exists, ok := test.(*sparql.Exists)
		if !ok || isVolatile(exists) {
			continue
		}
		right, residual := decorrelate(exists.Pattern, intersect(sparql.ExprVars(exists), sparql.InScope(input)))
		if right == nil || !slices.ContainsFunc(sparql.InScope(right), func(v sparql.Var) bool { return alwaysBinds(input, v) && alwaysBinds(right, v) }) {
			continue
		}
		others := Filtered(input, slices.Delete(slices.Clone(conditions), i, i+1))
		heading := &sparql.Filter{Input: input, Cond: condition}
		return b.federatedJoin(others, joining{shown: heading, kind: kind, right: right, on: residual})
	}
	return nil, nil
}

func isOrdered(p sparql.Pattern) bool {
	switch p := p.(type) {
	case *sparql.Project, *sparql.Extend, *sparql.Slice, *sparql.Distinct:
		return isOrdered(sparql.Children(p)[0])
	}
	_, ordered := p.(*sparql.OrderBy)
	return ordered
}
