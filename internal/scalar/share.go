package scalar

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
)

const (
	// worthNaming is how many repeated nodes a name must save. A name costs a subquery for each row.
	worthNaming = 24
	// worthPacking is the size from which a term's forms may be better computed as one text.
	worthPacking = 300
	// worthEnclosing is the size from which an operand is hidden from package plan; see enclose.
	worthEnclosing = 2000
)

// enclose puts a large expression in a Let without names, which share removes. Package plan's simplifications
// stop there: they visit a repeated part each time, which takes exponential time in nested operators.
func enclose(e *plan.Expr) *plan.Expr {
	if e.Size() <= worthPacking || isEnclosed(e) {
		return e
	}
	return plan.Call(plan.Let, e)
}

func isEnclosed(e *plan.Expr) bool { return e.Op == plan.Let && len(e.Args) == 1 }

// part is a distinct subexpression.
type part struct {
	expr   *plan.Expr
	args   []*part
	weight int // of its tree
	uses   int // how often SQL would spell it
	named  bool
	// scope is the smallest other part that holds all its uses, and depth the length of the chain of scopes.
	scope *part
	depth int
	// layer is the length of the longest chain of named parts below it.
	layer   int
	defines []*part
	rebuilt *plan.Expr
}

// share names the parts that e would compute repeatedly. Each is defined as far inside as possible,
// so a row does not pay for an arm that it does not take. That moves a part out of conditions, which is sound as none can fail.
func share(e *plan.Expr) *plan.Expr {
	if e.Size() < 4 {
		return e
	}
	parts := partsOf(e)
	root := parts[len(parts)-1]
	root.uses = 1
	changed := e.Size() > worthPacking // it may have an enclosed part
	for _, p := range slices.Backward(parts) {
		isLeaf := len(p.expr.Args) == 0 && p.expr.Op != plan.OpExists
		if p.named = !isLeaf && (p.uses-1)*p.weight >= worthNaming; p.named {
			p.uses, p.scope.defines, changed = 1, append(p.scope.defines, p), true
		}
		if p.scope != nil {
			p.depth = p.scope.depth + 1
		}
		for _, a := range p.args {
			a.uses, a.scope = a.uses+p.uses, commonScope(a.scope, p)
		}
	}
	if !changed {
		return e
	}
	for _, p := range parts {
		p.rebuild()
	}
	return root.rebuilt
}

// partsOf lists the parts of e, each after its arguments.
func partsOf(e *plan.Expr) (parts []*part) {
	seen := map[plan.Hash]*part{}
	var visit func(e *plan.Expr) *part
	visit = func(e *plan.Expr) *part {
		if isEnclosed(e) {
			return visit(e.Args[0])
		}
		p := seen[e.Hash()]
		if p != nil {
			return p
		}
		p = &part{expr: e, weight: 1}
		if isCostly(e) {
			p.weight = worthNaming
		}
		// What is inside the user's own SQL may fail, and a Let has been through this.
		if e.Op != plan.OpRaw && e.Op != plan.Let {
			for _, arg := range e.Args {
				a := visit(arg)
				p.args, p.weight = append(p.args, a), min(p.weight+a.weight, worthNaming)
			}
		}
		seen[e.Hash()], parts = p, append(parts, p)
		return p
	}
	visit(e)
	return parts
}

// isCostly reports whether an operator is slow, or long in SQL.
func isCostly(e *plan.Expr) bool {
	switch e.Op {
	case plan.Let, plan.OpExists, plan.ParseInteger, plan.ParseIntegerIn, plan.ParseDecimal, plan.ParseDouble, plan.ParseSingle, plan.ParseClock,
		plan.ParseZone, plan.ParseMonths, plan.ParseSeconds, plan.AddMonths, plan.SpellDate, plan.SpellTime, plan.SpellDuration,
		plan.Matches, plan.ReplaceMatches, plan.Encode, plan.EncodeAll, plan.ColumnIRI, plan.CanonicalFloat, plan.SingleToNumeric, plan.DivideFloat:
		return true
	case plan.Add, plan.Subtract, plan.Multiply, plan.Canonical, plan.ToNumeric:
		return e.Args[0].Type == catalog.Float8
	}
	return false
}

func commonScope(a, b *part) *part {
	for a != nil && a != b {
		if a.depth > b.depth {
			a = a.scope
		} else {
			b = b.scope
		}
	}
	return b
}

// rebuild follows that of the parts below p.
func (p *part) rebuild() {
	p.rebuilt = p.expr
	if p.args == nil {
		return
	}
	next := 0
	p.rebuilt = p.expr.MapArgs(func(*plan.Expr) *plan.Expr {
		a := p.args[next]
		next++
		if !a.named {
			p.layer = max(p.layer, a.layer)
			return a.rebuilt
		}
		p.layer = max(p.layer, a.layer+1)
		return plan.NameFor(a.expr)
	})
	// The parts of one layer do not depend on each other, and share a Let.
	slices.SortStableFunc(p.defines, func(a, b *part) int { return cmp.Compare(b.layer, a.layer) })
	var pairs []*plan.Expr
	for i, d := range p.defines {
		pairs = append(pairs, plan.NameFor(d.expr), d.rebuilt)
		if i+1 == len(p.defines) || p.defines[i+1].layer != d.layer {
			p.rebuilt, pairs = plan.Call(plan.Let, append([]*plan.Expr{p.rebuilt}, pairs...)...), nil
		}
	}
}

// shareCondition leaves in sight what plan.Conjuncts takes apart, unless that repeats too much.
func shareCondition(e *plan.Expr) *plan.Expr {
	if isEnclosed(e) {
		e = e.Args[0]
	}
	together := share(e)
	_, _, isIf := e.AsIf()
	separable := isIf || e.Op == plan.OpAnd || e.Op == plan.OpOr || e.Op == plan.OpCoalesce && plan.Holds(e.Args[len(e.Args)-1]) == plan.False
	if together == e || !separable {
		return together
	}
	const mostRepeated, largestWalked = 3, 20_000
	apart := e.MapArgs(func(arg *plan.Expr) *plan.Expr {
		if e.Op != plan.OpAnd && e.Size() > largestWalked {
			return share(arg)
		}
		return shareCondition(arg)
	})
	if apart.Size() > mostRepeated*together.Size()+worthPacking {
		return together
	}
	return apart
}

func termSize(t shape.Term) (size int) {
	for _, f := range t.Forms {
		size += f.When.Size()
		for _, a := range f.Args {
			size += a.Size()
		}
	}
	return size
}

// shareTerm is share for a term. Its expressions cannot share with each other, so where they have much in common it makes them one.
func shareTerm(t shape.Term) shape.Term {
	size := termSize(t)
	if len(t.Forms) == 1 && len(t.Forms[0].Args) == 1 && !t.Certain && size > 2*worthNaming {
		f := t.Forms[0]
		value := share(plan.If(f.When, f.Args[0]))
		return shape.OneOf(shape.Form{Shape: f.Shape, Args: []*plan.Expr{value}, When: plan.NotNull(value)})
	}
	if len(t.Forms) > 1 && size > worthPacking {
		if packed := share(pack(t)); 2*packed.Size() < size {
			return assuredIf(t.Certain, shape.Packed(packed))
		}
	}
	return t.Map(share)
}

// pack is Term.Pack with the exact numbers, the floats and the rest apart, so that each defines its own names.
func pack(t shape.Term) *plan.Expr {
	var groups [3]shape.Term
	for _, f := range t.Forms {
		group := &groups[2]
		if at := slices.Index(numericDatatypes, f.Shape.Datatype); at >= 0 {
			group = &groups[min(at/2, 1)]
		}
		group.Forms = append(group.Forms, f)
	}
	return plan.Coalesce(groups[0].Pack(), groups[1].Pack(), groups[2].Pack())
}
