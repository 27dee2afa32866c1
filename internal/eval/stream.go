package eval

import (
	"math"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// The operators here pass each row on as it comes.

func above(input *operator, p sparql.Pattern, vars []sparql.Var, rows func(*run, yieldFunc) error) *operator {
	return &operator{shows: []sparql.Pattern{p}, vars: vars, inputs: []*operator{input}, rows: rows}
}

// above is for an operator that computes the scope's expressions.
func (s *scope) above(input *operator, p sparql.Pattern, vars []sparql.Var, rows func(*run, yieldFunc) error) (*operator, error) {
	op := above(input, p, vars, rows)
	op.exists = s.exists
	return op, s.err
}

func values(p *sparql.Values) *operator {
	return &operator{shows: []sparql.Pattern{p}, vars: p.Vars, rows: func(r *run, yield yieldFunc) error {
		return r.replay(p.Rows, yield)
	}}
}

func (b *builder) union(p *sparql.Union) (*operator, error) {
	branches, err := b.buildAll(p.Branches...)
	if err != nil {
		return nil, err
	}
	vars, sideBySide := sparql.InScope(p), b.federation != nil
	for i, branch := range branches {
		branches[i] = branch.arranged(vars)
	}
	return &operator{shows: []sparql.Pattern{p}, vars: vars, inputs: branches, rows: func(r *run, yield yieldFunc) error {
		if sideBySide {
			return r.interleave(branches, yield)
		}
		for _, branch := range branches {
			if err := branch.rows(r, yield); err != nil {
				return err
			}
		}
		return nil
	}}, nil
}

func (b *builder) filter(p *sparql.Filter) (*operator, error) {
	pattern, rest, err := b.splitFilter(p)
	if err != nil {
		return nil, err
	}
	if b.federation != nil {
		if join, err := b.existenceJoin(pattern, rest); join != nil || err != nil {
			return join, err
		}
	}
	input, err := b.build(pattern)
	if err != nil || len(rest) == 0 {
		return input, err
	}
	p = &sparql.Filter{Input: pattern, Cond: conjunction(rest)}
	s := &scope{builder: b, vars: input.vars}
	condition := s.compile(p.Cond)
	return s.above(input, p, input.vars, func(r *run, yield yieldFunc) error {
		return s.each(r, input, func(e *env, row []rdf.Term) error {
			if !condition.holds(e, row) || e.err != nil {
				return e.err
			}
			return yield(row)
		})
	})
}

// splitFilter returns a declined filter's input with the conjuncts that can be done lower down, and the others.
func (b *builder) splitFilter(p *sparql.Filter) (input sparql.Pattern, rest []sparql.Expr, err error) {
	conditions := Conjuncts(p.Cond)
	leaf, err := b.offer(p.Input)
	if err != nil {
		return nil, nil, err
	}
	if leaf == nil {
		input, rest = sinkFilter(p.Input, conditions)
		return input, rest, nil
	}
	if len(conditions) == 1 {
		return p.Input, conditions, nil
	}
	var accepted []sparql.Expr
	input = p.Input
	for _, condition := range conditions {
		single := &sparql.Filter{Input: p.Input, Cond: condition}
		if leaf, err = b.offer(single); err != nil {
			return nil, nil, err
		} else if leaf == nil {
			rest = append(rest, condition)
		} else {
			input, accepted = single, append(accepted, condition)
		}
	}
	if len(accepted) > 1 {
		input = Filtered(p.Input, accepted)
		if leaf, err = b.offer(input); leaf == nil {
			return p.Input, conditions, err
		}
	}
	return input, rest, nil
}

// extend does a run of declined Extends in one operator, as they make one solution for BNODE.
func (b *builder) extend(p *sparql.Extend) (*operator, error) {
	chain := []sparql.Pattern{p}
	for {
		next, ok := p.Input.(*sparql.Extend)
		if !ok {
			break
		}
		if leaf, err := b.offer(next); err != nil {
			return nil, err
		} else if leaf != nil {
			break
		}
		p, chain = next, append(chain, next)
	}
	input, err := b.build(p.Input)
	if err != nil {
		return nil, err
	}
	s := &scope{builder: b, vars: slices.Clone(input.vars)}
	var exprs []expr
	var targets []int
	for _, link := range slices.Backward(chain) {
		extend := link.(*sparql.Extend)
		exprs = append(exprs, s.compile(extend.Expr))
		if !slices.Contains(s.vars, extend.Var) {
			s.vars = append(s.vars, extend.Var)
		}
		targets = append(targets, slices.Index(s.vars, extend.Var))
	}
	rows := func(r *run, yield yieldFunc) error {
		out := make([]rdf.Term, len(s.vars))
		return s.each(r, input, func(e *env, row []rdf.Term) error {
			copy(out, row)
			for i, x := range exprs {
				out[targets[i]] = x(e, out)
			}
			if e.err != nil {
				return e.err
			}
			return yield(out)
		})
	}
	return &operator{shows: chain, vars: s.vars, inputs: []*operator{input}, exists: s.exists, rows: rows}, s.err
}

func (b *builder) project(p *sparql.Project) (*operator, error) {
	input, err := b.build(p.Input)
	if err != nil {
		return nil, err
	}
	vars := sparql.InScope(p)
	return above(input, p, vars, input.arranged(vars).rows), nil
}

func (b *builder) distinct(p *sparql.Distinct) (*operator, error) {
	input, err := b.build(p.Input)
	if err != nil || p.Reduced {
		return input, err
	}
	maySpill := b.federation != nil && !isOrdered(p.Input)
	return above(input, p, input.vars, func(r *run, yield yieldFunc) error {
		if maySpill {
			return r.withoutDuplicates(len(input.vars), 0, input.rows, yield)
		}
		held := r.account("DISTINCT")
		defer held.release()
		seen := newRowSet(held)
		return input.rows(r, func(row []rdf.Term) error {
			if _, isNew, err := seen.add(row); !isNew {
				return err
			}
			return yield(row)
		})
	}), nil
}

// enough is the error with which a Slice stops its input. Each run of a Slice has its own,
// so that an inner one does not swallow an outer one's.
type enough struct{ rows int64 }

func (*enough) Error() string { return "the limit has been reached" }

func (b *builder) slice(p *sparql.Slice) (*operator, error) {
	end := int64(-1)
	if p.Limit >= 0 && p.Limit <= math.MaxInt64-p.Offset {
		end = p.Offset + p.Limit
	}
	var input *operator
	leaf, err := b.offer(p.Input)
	if err != nil {
		return nil, err
	}
	if order, ok := p.Input.(*sparql.OrderBy); ok && leaf == nil {
		input, err = b.orderBy(order, end)
	} else {
		input, err = b.build(p.Input)
	}
	if err != nil {
		return nil, err
	}
	return above(input, p, input.vars, func(r *run, yield yieldFunc) error {
		if p.Limit == 0 {
			return nil
		}
		seen := &enough{}
		err := input.rows(r, func(row []rdf.Term) error {
			if seen.rows++; seen.rows <= p.Offset {
				return nil
			}
			if err := yield(row); err != nil || seen.rows != end {
				return err
			}
			return seen
		})
		if stop := (*enough)(nil); errors.As(err, &stop) && stop == seen {
			return nil
		}
		return err
	}), nil
}
