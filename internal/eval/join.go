package eval

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// joinLayout says how a left and a right row become one, which starts with the left's columns.
type joinLayout struct {
	vars                    []sparql.Var
	leftWidth               int
	leftShared, rightShared []int // where each side has the shared variables
	rightTargets            []int // where each right column goes
}

func newJoinLayout(left, right []sparql.Var) *joinLayout {
	l := &joinLayout{vars: slices.Clone(left), leftWidth: len(left), rightTargets: columnsOf(right, left)}
	for i, target := range l.rightTargets {
		if target >= 0 {
			l.leftShared, l.rightShared = append(l.leftShared, target), append(l.rightShared, i)
		} else {
			l.rightTargets[i], l.vars = len(l.vars), append(l.vars, right[i])
		}
	}
	return l
}

// merge sets out to the union of two compatible rows. Right may be nil.
func (l *joinLayout) merge(out, left, right []rdf.Term) []rdf.Term {
	clear(out[copy(out, left[:l.leftWidth]):])
	for i := range right {
		if !right[i].IsZero() {
			out[l.rightTargets[i]] = right[i]
		}
	}
	return out
}

func (b *builder) join(p *sparql.Join) (*operator, error) {
	left, right := p.Left, p.Right
	if b.federation != nil {
		if _, small := right.(*sparql.Values); small {
			left, right = right, left
		}
		return b.federatedJoin(left, joining{shown: p, right: right})
	}
	if _, small := left.(*sparql.Values); small {
		left, right = right, left
	}
	return b.hashJoin(p, left, right, nil, false)
}

func (b *builder) hashJoin(p, leftPattern, rightPattern sparql.Pattern, on sparql.Expr, optional bool) (*operator, error) {
	inputs, err := b.buildAll(leftPattern, rightPattern)
	if err != nil {
		return nil, err
	}
	return b.joinOperators(p, inputs[0], inputs[1], on, optional)
}

// joinOperators holds the right rows and streams the left ones past them, in their order.
func (b *builder) joinOperators(p sparql.Pattern, left, right *operator, on sparql.Expr, optional bool) (*operator, error) {
	layout := newJoinLayout(left.vars, right.vars)
	s := &scope{builder: b, vars: layout.vars}
	condition := s.compile(on)
	rows := func(r *run, yield yieldFunc) error {
		held := r.account("a join")
		defer held.release()
		table, err := newJoinTable(held, layout, right)
		if err != nil || len(table.parts) == 0 && !optional {
			return err
		}
		out := make([]rdf.Term, len(layout.vars))
		return s.each(r, left, func(e *env, row []rdf.Term) error {
			var matched bool
			var yieldErr error
			err := table.matches(row, false, func(other []rdf.Term) bool {
				e.nextSolution()
				if condition.holds(e, layout.merge(out, row, other)) && e.err == nil {
					matched, yieldErr = true, yield(out)
				}
				return yieldErr == nil && e.err == nil
			})
			if err = cmp.Or(err, yieldErr, e.err); err != nil || matched || !optional {
				return err
			}
			return yield(layout.merge(out, row, nil))
		})
	}
	return &operator{shows: []sparql.Pattern{p}, vars: layout.vars, inputs: []*operator{left, right}, exists: s.exists, rows: rows}, s.err
}

func (b *builder) minus(p *sparql.Minus) (*operator, error) {
	shared := intersect(sparql.InScope(p.Right), sparql.InScope(p.Left))
	if len(shared) == 0 {
		return b.build(p.Left)
	}
	if b.federation != nil {
		return b.federatedJoin(p.Left, joining{shown: p, kind: anti, right: distinctOn(p.Right, shared)})
	}
	inputs, err := b.buildAll(p.Left, distinctOn(p.Right, shared))
	if err != nil {
		return nil, err
	}
	return minusOperator(p, inputs[0], inputs[1]), nil
}

func minusOperator(p *sparql.Minus, left, right *operator) *operator {
	layout := newJoinLayout(left.vars, right.vars)
	rows := func(r *run, yield yieldFunc) error {
		held := r.account("MINUS")
		defer held.release()
		table, err := newJoinTable(held, layout, right)
		if err != nil {
			return err
		}
		return left.rows(r, func(row []rdf.Term) error {
			removed := false
			err := table.matches(row, true, func([]rdf.Term) bool { removed = true; return false })
			if err != nil || removed {
				return err
			}
			return yield(row)
		})
	}
	return &operator{shows: []sparql.Pattern{p}, vars: left.vars, inputs: []*operator{left, right}, rows: rows}
}

func distinctOn(p sparql.Pattern, vars []sparql.Var) sparql.Pattern {
	return &sparql.Distinct{Input: &sparql.Project{Input: p, Vars: vars}}
}
