// Package scalar compiles SPARQL's expressions, orderings and aggregates to SQL values.
//
// In: an expression, and the shape.Term of each variable. Out: plan expressions that give what package
// eval gives, with NULL for an error, or plan.ErrLeftover where SQL cannot.
//
// A term is read through facets: its value as a number, a text, a moment and so on, each NULL where the
// term is something else. A facet that no form of the term can have is the constant NULL and folds away,
// so the code that handles a packed term of any type leaves a bare comparison for an integer column.
package scalar

import (
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Scope is what an expression can refer to.
type Scope struct {
	// Var gives the zero Term for a variable that is never bound.
	Var func(sparql.Var) shape.Term
	// Exists gives a condition that is never NULL.
	Exists  func(sparql.Pattern) (*plan.Expr, error)
	Catalog *catalog.Catalog
	// Keyed promises Aggregate that no group is empty, as with GROUP BY. A sum then has the type of its values alone.
	Keyed bool
}

// Value returns the term that e computes, which is unbound where e is an error.
func Value(e sparql.Expr, s Scope) (shape.Term, error) {
	c := compiler{Scope: s}
	value, err := c.compile(e)
	if err != nil {
		return shape.Term{}, err
	}
	if _, isVar := e.(sparql.Var); isVar {
		return value.term, nil
	}
	term := shareTerm(c.assure(value.term))
	var exprs []*plan.Expr
	for _, f := range term.Forms {
		exprs = append(append(exprs, f.When), f.Args...)
	}
	return term, c.checkSize(termSize(term), exprs...)
}

// Condition returns the effective boolean value of e, which is NULL where it is an error.
func Condition(e sparql.Expr, s Scope) (*plan.Expr, error) {
	c := compiler{Scope: s}
	value, err := c.compile(e)
	if err != nil {
		return nil, err
	}
	cond := shareCondition(value.truth())
	return cond, c.checkSize(cond.Size(), cond)
}

func leftover(format string, args ...any) error {
	return errors.Wrapf(plan.ErrLeftover, format, args...)
}

const (
	// maxDepth keeps the nesting of SQL well within PostgreSQL's stack.
	maxDepth = 200
	// maxCostlyDepth bounds nested subqueries, which take PostgreSQL more than quadratic time to plan.
	maxCostlyDepth = 64
	// An expression may have maxSize nodes, and sizePerLeaf more for each variable or constant written in it.
	maxSize     = 10_000
	sizePerLeaf = 20
	// maxCombinations bounds the choices among constant arguments that are evaluated in advance.
	maxCombinations = 16
)

type compiler struct {
	Scope
	vars          map[sparql.Var]*operand
	depth, leaves int
}

func (c *compiler) checkSize(size int, exprs ...*plan.Expr) error {
	if size > maxSize+sizePerLeaf*c.leaves || costlyDepth(exprs) > maxCostlyDepth {
		return leftover("the SQL for an expression would be too long")
	}
	return nil
}

func costlyDepth(exprs []*plan.Expr) (deepest int) {
	for _, e := range exprs {
		depth := costlyDepth(e.Args)
		if isCostly(e) {
			depth++
		}
		deepest = max(deepest, depth)
	}
	return deepest
}

// assure makes t certain if it is bound wherever the certain variables are.
func (c *compiler) assure(t shape.Term) shape.Term {
	if t.Certain || len(t.Forms) != 1 {
		return t
	}
	known := func(e *plan.Expr) bool {
		for _, v := range c.vars {
			if v.alwaysHas(e) {
				return true
			}
		}
		return false
	}
	for _, cond := range plan.Conjuncts(t.Forms[0].When) {
		if cond.Op != plan.OpNotNull || !plan.NonNullGiven(cond.Args[0], known) {
			return t
		}
	}
	return t.Assured()
}

func (c *compiler) compile(e sparql.Expr) (*operand, error) {
	switch e := e.(type) {
	case *sparql.Constant:
		c.leaves++
		return ofTerm(shape.Constant(e.Term)), nil
	case sparql.Var:
		c.leaves++
		if c.vars == nil {
			c.vars = map[sparql.Var]*operand{}
		}
		if c.vars[e] == nil {
			c.vars[e] = ofTerm(c.Var(e))
		}
		return c.vars[e], nil
	case *sparql.Exists:
		found, err := c.Exists(e.Pattern)
		if err != nil {
			return nil, err
		}
		return ofBoolean(found), nil
	case *sparql.Call:
		return c.nested(e)
	}
	return nil, errors.AssertionFailedf("unknown expression %T", e)
}

func (c *compiler) nested(call *sparql.Call) (*operand, error) {
	if c.depth == maxDepth {
		return nil, leftover("an expression is nested too deeply")
	}
	c.depth++
	defer func() { c.depth-- }()
	args := make([]*operand, len(call.Args))
	for i, arg := range call.Args {
		var err error
		if args[i], err = c.compile(arg); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(args[i].term.Forms, isUnfit) {
			return nil, leftover("the database cannot hold a constant")
		}
	}
	result, err := c.call(call.Name, args)
	if err == nil && c.depth > 1 && termSize(result.term) > worthEnclosing {
		result = result.mapped(enclose)
	}
	return result, err
}

func isUnfit(f shape.Form) bool {
	t := f.Shape.Constant
	return strings.IndexByte(t.Value(), 0) >= 0 || len(t.Value()) > plan.LongestNumeral && hasValueSpace(t.Datatype())
}

func (c *compiler) call(name string, args []*operand) (*operand, error) {
	if form, ok := functionalForms[name]; ok {
		return form(args), nil
	}
	if eval.IsVolatile(name) {
		return nil, leftover("%s differs from call to call", name)
	}
	if folded, ok := fold(name, args); ok {
		return ofTerm(folded), nil
	}
	f, ok := lookUp(name, len(args))
	if !ok {
		return ofTerm(shape.Term{}), nil
	}
	return f(c.Catalog, args)
}

// fold evaluates a strict function whose arguments are each one of a few constants, or never bound.
func fold(name string, args []*operand) (shape.Term, bool) {
	if slices.ContainsFunc(args, func(a *operand) bool { return len(a.term.Forms) == 0 }) {
		return shape.Term{}, true
	}
	combinations, certain := 1, true
	for _, a := range args {
		combinations, certain = combinations*len(a.term.Forms), certain && a.term.Certain
		if combinations > maxCombinations || !all(a.term, func(f shape.Form) bool { return f.Shape.IsConstant() }) {
			return shape.Term{}, false
		}
	}
	if name == "NOW" { // translations are cached
		return shape.Term{}, false
	}
	var forms []shape.Form
	for choice := range combinations {
		call, when := &sparql.Call{Name: name}, plan.True
		for _, a := range args {
			f := a.term.Forms[choice%len(a.term.Forms)]
			choice /= len(a.term.Forms)
			call.Args, when = append(call.Args, &sparql.Constant{Term: f.Shape.Constant}), plan.And(when, f.When)
		}
		value, ok := eval.Constant(call, time.Time{})
		switch {
		case ok:
			forms = append(forms, constantForm(value, when))
		case name == "REGEX" || name == "REPLACE" || name == "CONCAT": // the failure may be a limit's
			return shape.Term{}, false
		default:
			certain = false
		}
	}
	return assuredIf(certain, shape.OneOf(forms...)), true
}

func constantForm(t rdf.Term, when *plan.Expr) shape.Form {
	return shape.Form{Shape: shape.Of(t), When: when}
}

func assuredIf(certain bool, t shape.Term) shape.Term {
	if certain {
		return t.Assured()
	}
	return t
}
