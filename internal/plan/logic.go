package plan

import (
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
)

// And is true when all its arguments are.
func And(args ...*Expr) *Expr { return connect(OpAnd, True, False, args) }

// Or is true when one of its arguments is.
func Or(args ...*Expr) *Expr { return connect(OpOr, False, True, args) }

func connect(op *Op, neutral, decisive *Expr, args []*Expr) *Expr {
	var kept exprSet
	for _, a := range args {
		switch {
		case a == decisive:
			return decisive
		case a.Op == op:
			for _, inner := range a.Args {
				kept.add(inner)
			}
		case a != neutral:
			kept.add(a)
		}
	}
	switch len(kept.list) {
	case 0:
		return neutral
	case 1:
		return kept.list[0]
	}
	return node(op, catalog.Bool, kept.list...)
}

// exprSet is a list without repeats that stays quick when it grows long.
type exprSet struct {
	list []*Expr
	seen map[Hash]bool
}

func (s *exprSet) add(e *Expr) {
	const searchable = 16
	if s.seen == nil && len(s.list) > searchable {
		s.seen = map[Hash]bool{}
		for _, old := range s.list {
			s.seen[old.hash] = true
		}
	}
	if s.seen != nil {
		if s.seen[e.hash] {
			return
		}
		s.seen[e.hash] = true
	} else if Contains(s.list, e) {
		return
	}
	s.list = append(s.list, e)
}

// Contains reports whether list holds the same expression as e.
func Contains(list []*Expr, e *Expr) bool {
	return slices.ContainsFunc(list, func(other *Expr) bool { return Same(other, e) })
}

// Not negates e; NULL stays NULL.
func Not(e *Expr) *Expr {
	switch e.Op {
	case OpConst:
		return Bool(e == False)
	case OpNull:
		return e
	case OpNot:
		return e.Args[0]
	case OpOr:
		negated := make([]*Expr, len(e.Args))
		for i, a := range e.Args {
			negated[i] = Not(a)
		}
		return And(negated...)
	case OpAnd:
		if !slices.ContainsFunc(e.Args, func(a *Expr) bool { return a.Op != OpNot }) {
			alternatives, _ := MapList(e.Args, Not)
			return Or(alternatives...)
		}
	}
	return node(OpNot, catalog.Bool, e)
}

// IsTrue is false where e is NULL, and e elsewhere.
func IsTrue(e *Expr) *Expr {
	if e = Holds(e); NeverNull(e) {
		return e
	}
	return node(OpIsTrue, catalog.Bool, e)
}

// NotNull tests whether e has a value.
func NotNull(e *Expr) *Expr {
	switch {
	case e.IsNull():
		return False
	case NeverNull(e):
		return True
	case e.Op.Strict && e.Op.Total:
		tests := make([]*Expr, len(e.Args))
		for i, a := range e.Args {
			tests[i] = NotNull(a)
		}
		return And(tests...)
	}
	if cond, value, ok := e.AsIf(); ok {
		return And(IsTrue(cond), NotNull(value))
	}
	return node(OpNotNull, catalog.Bool, e)
}

// NeverNull reports whether e has a value whatever its columns hold.
func NeverNull(e *Expr) bool { return NonNullGiven(e, func(*Expr) bool { return false }) }

// NonNullGiven reports whether e has a value when the expressions for which known is true have one.
func NonNullGiven(e *Expr, known func(*Expr) bool) bool {
	switch e.Op {
	case OpConst, OpParameter, OpExists, OpIsTrue, OpNotNull, RowNumber:
		return true
	}
	if known(e) {
		return true
	}
	nonNull := func(a *Expr) bool { return NonNullGiven(a, known) }
	if e.Op == OpCoalesce {
		return slices.ContainsFunc(e.Args, nonNull)
	}
	if e.Op != OpCase && !e.Op.Total {
		return false
	}
	for i, a := range e.Args {
		isCondition := e.Op == OpCase && i%2 == 0 && i+1 < len(e.Args)
		if !isCondition && !nonNull(a) {
			return false
		}
	}
	return true
}

// NullWith reports whether e is NULL whenever the expressions for which null is true are.
func NullWith(e *Expr, null func(*Expr) bool) bool {
	if e.IsNull() || null(e) {
		return true
	}
	if cond, value, ok := e.AsIf(); ok {
		return NullWith(value, null) || FailsWith(cond, null)
	}
	return e.Op.Strict && slices.ContainsFunc(e.Args, func(a *Expr) bool { return NullWith(a, null) })
}

// FailsWith reports whether cond cannot be true when the expressions for which null is true are NULL.
func FailsWith(cond *Expr, null func(*Expr) bool) bool {
	fails := func(a *Expr) bool { return FailsWith(a, null) }
	switch cond.Op {
	case OpNotNull:
		return NullWith(cond.Args[0], null)
	case OpAnd, OpIsTrue:
		return slices.ContainsFunc(cond.Args, fails)
	case OpOr:
		return !slices.ContainsFunc(cond.Args, func(a *Expr) bool { return !fails(a) })
	}
	return NullWith(cond, null)
}

// If is value where cond is true, and NULL elsewhere.
func If(cond, value *Expr) *Expr {
	if cond == True {
		return value
	}
	conds := Conjuncts(cond)
	if inner, innerValue, ok := value.AsIf(); ok {
		conds, value = Conjuncts(cond, inner), innerValue
	}
	// A test that only repeats that value is NULL without its operand adds nothing.
	conds = slices.DeleteFunc(conds, func(c *Expr) bool {
		return c.Op == OpNotNull && NullWith(value, func(e *Expr) bool { return Same(e, c.Args[0]) })
	})
	switch cond = And(conds...); {
	case cond == True:
		return value
	case cond == False || value.IsNull():
		return Null(value.Type)
	}
	return node(OpCase, value.Type, cond, value, Null(value.Type))
}

// AsIf takes apart the result of If.
func (e *Expr) AsIf() (cond, value *Expr, ok bool) {
	if e.Op == OpCase && len(e.Args) == 3 && e.Args[2].IsNull() {
		return e.Args[0], e.Args[1], true
	}
	return nil, nil, false
}

// Case takes condition, value, …, default, and is the value after the first true condition.
// All values have one type.
func Case(args ...*Expr) *Expr {
	otherwise := args[len(args)-1]
	var kept []*Expr
	for i := 0; i+1 < len(args); i += 2 {
		cond := Holds(args[i])
		if cond == True {
			otherwise = args[i+1]
			break
		}
		if cond != False {
			kept = append(kept, cond, args[i+1])
		}
	}
	for len(kept) > 0 && Same(kept[len(kept)-1], otherwise) {
		kept = kept[:len(kept)-2]
	}
	switch {
	case len(kept) == 0:
		return otherwise
	case len(kept) == 2 && otherwise.IsNull():
		return If(kept[0], kept[1])
	}
	return node(OpCase, otherwise.Type, append(kept, otherwise)...)
}

// Coalesce is its first argument that is not NULL. All have one type.
func Coalesce(args ...*Expr) *Expr {
	var kept exprSet
	for _, a := range args {
		if !a.IsNull() {
			kept.add(a)
			if NeverNull(a) {
				break
			}
		}
	}
	switch len(kept.list) {
	case 0:
		return args[0]
	case 1:
		return kept.list[0]
	}
	return node(OpCoalesce, args[0].Type, kept.list...)
}

// Holds returns a simpler expression that is true exactly where cond is.
func Holds(cond *Expr) *Expr {
	if cond.IsConst() {
		return cond
	}
	return And(Conjuncts(cond)...)
}

// Conjuncts returns simple conditions that all hold exactly where all of conds do.
// If that is nowhere, it returns False alone.
func Conjuncts(conds ...*Expr) []*Expr {
	var all exprSet
	for _, c := range conds {
		if !addConjuncts(&all, c) {
			return []*Expr{False}
		}
	}
	return all.list
}

func addConjuncts(all *exprSet, cond *Expr) (possible bool) {
	addEach := func(conds ...*Expr) bool {
		return !slices.ContainsFunc(conds, func(c *Expr) bool { return !addConjuncts(all, c) })
	}
	switch cond.Op {
	case OpConst, OpNull:
		return cond == True
	case OpAnd, OpIsTrue:
		return addEach(cond.Args...)
	case OpOr:
		if simpler := cond.MapArgs(Holds); !Same(simpler, cond) {
			return addEach(simpler)
		}
	case OpCase:
		if guard, value, ok := cond.AsIf(); ok {
			return addEach(guard, value)
		}
	case OpCoalesce:
		if last := len(cond.Args) - 1; Holds(cond.Args[last]) == False {
			return addEach(Coalesce(cond.Args[:last]...))
		}
	case OpEq, Less, LessEqual, StartsWith:
		// Bare operands let PostgreSQL use its indexes and statistics.
		for i, operand := range cond.Args {
			guard, bare, ok := operand.AsIf()
			if operand.Op == Finite {
				guard, bare, ok = finiteIn(cond, i), operand.Args[0], true
			}
			if ok {
				operands := slices.Clone(cond.Args)
				operands[i] = bare
				return addEach(Call(cond.Op, operands...), guard)
			}
		}
	}
	all.add(cond)
	return true
}

// finiteIn tests that the i-th operand of a comparison is finite, as far as the comparison does not already.
// Ranges are better than IsFinite, for which PostgreSQL would expect only a third of the rows.
func finiteIn(comparison *Expr, i int) *Expr {
	x, other := comparison.Args[i].Args[0], comparison.Args[1-i]
	if other.Op == ToNumeric && other.Args[0].IsGiven() {
		other = other.Args[0]
	}
	if !other.IsGiven() || !alwaysFinite(other) {
		return Call(IsFinite, x)
	}
	switch {
	case comparison.Op == OpEq:
		return True
	case i == 1:
		return Call(Less, x, Const(x.Type, "infinity")) // NaN is above it
	case x.Declared != nil && x.Declared.Type.FixedScale:
		return True // such a numeric is never infinite
	}
	return Call(Less, Const(x.Type, "-infinity"), x)
}

// Impossible reports whether conjuncts is the answer of Conjuncts to conditions that never hold.
func Impossible(conjuncts []*Expr) bool { return len(conjuncts) == 1 && conjuncts[0] == False }
