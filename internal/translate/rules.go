package translate

import (
	"math"
	"slices"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Rules returns mapping rules for the quads that INSERT would add. The template must hold no blank node.
// The error is plan.ErrLeftover if SQL cannot compute all of the pattern.
func (t *Translator) Rules(template []sparql.Quad, where sparql.Pattern, origin string) (rules []*rule.Rule, _ error) {
	var vars []sparql.Var
	for _, q := range template {
		vars = addVars(vars, q.Subject, q.Predicate, q.Object, q.Graph)
	}
	blocks, err := t.pattern(t.Prepare(&sparql.Query{Pattern: &sparql.Project{Input: where, Vars: vars}}), setting{asSet: true})
	if err != nil {
		return nil, err
	}
	for _, b := range blocks {
		b = asPlainJoin(b, vars)
		for _, q := range template {
			if r := instance(b, q, origin); r != nil {
				rules = append(rules, r)
			}
		}
	}
	return rules, nil
}

// asPlainJoin returns a block that can be a rule. Each use of a rule renames only its outermost sources, so that
// anything but a join of tables goes into a subquery that the optimiser does not open.
func asPlainJoin(b block.Block, vars []sparql.Var) block.Block {
	columns := block.NewColumns([]block.Block{b}, vars, false)
	q := b.Select(columns.Put(b))
	plain := !slices.ContainsFunc(q.From, func(src plan.Source) bool { return src.Optional || plan.Selects(src.Rel) != nil })
	q.EachExpr(func(e *plan.Expr) { plain = plain && !e.Has(plan.OpExists) })
	if plain {
		return b
	}
	q.Limited, q.Limit = true, math.MaxInt64
	return columns.Read(q)
}

// instance returns the rule for the solutions that make a quad of the template well formed, or nil.
func instance(b block.Block, q sparql.Quad, origin string) *rule.Rule {
	r := &rule.Rule{From: b.From, Origins: []string{origin}}
	conds := slices.Clone(b.Where)
	for at, n := range []sparql.Node{q.Subject, q.Predicate, q.Object, q.Graph} {
		if n == (sparql.Node{}) {
			continue
		}
		t := b.Vars.Get(n.Var)
		if !n.IsVar() {
			t = shape.Constant(n.Term)
		}
		switch conds = append(conds, t.Bound()); rule.Position(at) {
		case rule.Subject:
			conds = append(conds, plan.Not(t.Is(rdf.Literal)))
		case rule.Object:
			r.ByValue = !slices.ContainsFunc(t.Forms, func(f shape.Form) bool { return !f.Shape.IsNative() })
		default:
			conds = append(conds, t.Is(rdf.IRI))
		}
		if len(t.Forms) == 0 {
			return nil
		}
		r.Terms[at] = t.Assured()
	}
	return r.Filter(conds...)
}
