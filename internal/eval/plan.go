// Package eval computes the leftover: the part of a query that SQL cannot compute exactly.
//
// In: a pattern in the SPARQL algebra, and a Compiler that turns the parts it can do into leaves.
// Out: the pattern's solutions, streamed through operators in Go above those leaves.
// Where leaves are other servers, they run side by side, below joins that do not wait for an input's end.
// Its expressions are also the reference for what generated SQL must compute.
package eval

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Leaf is a source of rows, such as a SQL statement. Unless it has a Federation, a run never starts a
// leaf while another is yielding.
type Leaf interface {
	// Vars names the columns. A variable that is left out is unbound.
	Vars() []sparql.Var
	// Rows calls yield with each row, and may reuse the slice, but not the bytes of the terms. A zero term
	// is unbound. An error from yield ends the leaf, and Rows returns it, wrapped or not. That is also
	// how LIMIT stops a leaf, so other leaves may follow.
	Rows(ctx context.Context, yield func(row []rdf.Term) error) error
}

// Compiler returns a leaf for all of p, or nil if it cannot. The active graph is a constant, or zero for
// the default graph. It must accept every BGP and PathPattern, and a Graph around an empty BGP; for a
// Service it must return a leaf or an error.
//
// Runs call it too, and so may do it concurrently, for patterns under EXISTS or GRAPH that
// depend on the data. A blank node in such a pattern is one of the data, and matches only itself.
type Compiler func(p sparql.Pattern, graph sparql.Node) (Leaf, error)

// Plan computes a pattern. It is immutable, and several runs may use it at once.
type Plan struct{ root *operator }

// Build offers p to compile from the top down, and plans operators in Go only where it declines.
func Build(p sparql.Pattern, compile Compiler) (*Plan, error) {
	return planner{compile: compile}.whole(p)
}

func (p planner) whole(pattern sparql.Pattern) (*Plan, error) {
	root, err := p.plan(pattern)
	if err != nil {
		return nil, err
	}
	return &Plan{root: root.arranged(sparql.InScope(pattern))}, nil
}

// Vars names the columns: the variables in scope of the pattern, in the order of sparql.InScope.
func (p *Plan) Vars() []sparql.Var { return p.root.vars }

// Run calls yield with each solution, and stops at its first error. Yield must neither change nor keep the slice.
func (p *Plan) Run(ctx context.Context, opt Options, yield func([]rdf.Term) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx, flusher := takeFlusher(ctx)
	r := newRun(ctx, opt)
	r.flusher = flusher
	return p.root.rows(r, flusher.watch(yield))
}

// Leaves returns the leaves in the order of Explain, without those that only a run compiles.
func (p *Plan) Leaves() []Leaf { return p.root.appendLeaves(nil) }

// Explain prints an operator a line, with its inputs indented below it, and each leaf as leaf spells it.
// A plan without a leftover is its leaf alone.
func (p *Plan) Explain(leaf func(Leaf) string) string {
	x := explainer{leaf: leaf}
	x.operator(p.root, 0)
	return x.String()
}

type yieldFunc = func(row []rdf.Term) error

// operator is a node of a plan.
//
// Leaves take turns because rows is only called while no leaf is yielding, and no yieldFunc
// calls rows unless its own rows come from a finished collection.
type operator struct {
	vars []sparql.Var
	rows func(r *run, yield yieldFunc) error

	// The rest describes it.
	leaf     Leaf
	shows    []sparql.Pattern // the operators of the algebra that it does, outermost first
	note     string
	inputs   []*operator
	exists   []*existsTest
	deferred sparql.Pattern // planned during the run
	replans  bool           // the run plans its inputs again, for some values of their variables
}

// arranged returns op with other columns.
func (op *operator) arranged(vars []sparql.Var) *operator {
	if slices.Equal(op.vars, vars) {
		return op
	}
	columns := columnsOf(vars, op.vars)
	arranged := *op
	arranged.vars = vars
	arranged.rows = func(r *run, yield yieldFunc) error {
		out := make([]rdf.Term, len(vars))
		return op.rows(r, func(row []rdf.Term) error { return yield(pick(out, row, columns)) })
	}
	return &arranged
}

func (op *operator) appendLeaves(leaves []Leaf) []Leaf {
	if op.leaf != nil {
		return append(leaves, op.leaf)
	}
	for _, input := range op.inputs {
		leaves = input.appendLeaves(leaves)
	}
	for _, test := range op.exists {
		if !test.substitutes() {
			leaves = test.inner.appendLeaves(leaves)
		}
	}
	return leaves
}

type explainer struct {
	strings.Builder
	leaf func(Leaf) string
}

// maxIndent keeps the output linear in the size of a very deep plan.
const maxIndent = 64

func (x *explainer) lines(text string, depth int) {
	for line := range strings.SplitSeq(strings.TrimRight(text, "\n"), "\n") {
		fmt.Fprintf(x, "%*s%s\n", 2*min(depth, maxIndent), "", line)
	}
}

func (x *explainer) operator(op *operator, depth int) {
	if op.leaf != nil {
		x.lines(x.leaf(op.leaf), depth)
		return
	}
	for _, p := range op.shows {
		x.lines(heading(p)+op.note, depth)
		depth++
	}
	for _, input := range op.inputs {
		x.operator(input, depth)
	}
	if op.deferred != nil {
		x.lines(sparql.Format(op.deferred), depth)
	}
	for _, test := range op.exists {
		if test.substitutes() {
			x.lines("Exists (planned for each row, by substitution)", depth)
			x.lines(sparql.Format(test.pattern), depth+1)
		} else {
			x.lines("Exists (hash semi-join)", depth)
			x.operator(test.inner, depth+1)
		}
	}
}

// heading returns the line that names p, without formatting its inputs.
func heading(p sparql.Pattern) string {
	stubs := slices.Repeat([]sparql.Pattern{&sparql.BGP{}}, len(sparql.Children(p)))
	line, _, _ := strings.Cut(sparql.Format(sparql.WithChildren(p, stubs)), "\n")
	return line
}
