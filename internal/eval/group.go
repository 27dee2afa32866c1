package eval

import (
	"strconv"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// aggregate is a set function, ready to run.
type aggregate struct {
	arg      expr // nil for COUNT(*)
	distinct bool
	start    func() accumulator
}

func (b *builder) group(p *sparql.Group) (*operator, error) {
	input, err := b.build(p.Input)
	if err != nil {
		return nil, err
	}
	s := &scope{builder: b, vars: input.vars}
	vars := sparql.InScope(&sparql.Project{Vars: p.Keys})
	keyColumns := columnsOf(vars, input.vars)
	_, visible := partition(input.vars, sparql.Var.Hidden)
	visibleColumns := columnsOf(visible, input.vars)
	aggregates := make([]aggregate, len(p.Aggregates))
	for i, a := range p.Aggregates {
		aggregates[i] = aggregate{arg: s.compile(a.Arg), distinct: a.Distinct, start: accumulatorFor(a)}
		if aggregates[i].start == nil {
			return nil, errors.AssertionFailedf("unknown aggregate %s", a.Func)
		}
		vars = append(vars, a.Var)
	}
	return s.above(input, p, vars, func(r *run, yield yieldFunc) error {
		held := r.account("grouping")
		defer held.release()
		g := grouper{aggregates: aggregates, visible: visibleColumns, held: held, keys: newRowSet(held), seen: newRowSet(held)}
		if len(keyColumns) == 0 { // the one group exists even without rows
			if _, err := g.find(nil); err != nil {
				return err
			}
		}
		var key []rdf.Term
		err := s.each(r, input, func(e *env, row []rdf.Term) error {
			key = pick(key, row, keyColumns)
			return g.add(e, key, row)
		})
		if err != nil {
			return err
		}
		return g.drain(yield)
	})
}

// grouper holds the groups of one run, in the order of their first rows.
type grouper struct {
	aggregates   []aggregate
	visible      []int // the columns that tell rows apart for COUNT(DISTINCT *)
	held         *account
	keys         *rowSet
	accumulators []accumulator // for each group, for each aggregate
	seen         *rowSet       // what DISTINCT aggregates have had, each followed by its accumulator's tag
	tags         []rdf.Term    // beside accumulators
	scratch      []rdf.Term
}

const accumulatorBytes = 160

// find returns the position of a group's first accumulator.
func (g *grouper) find(key []rdf.Term) (int, error) {
	group, isNew, err := g.keys.add(key)
	if isNew {
		err = g.held.charge(accumulatorBytes * int64(len(g.aggregates)))
		for _, a := range g.aggregates {
			var tag rdf.Term
			if a.distinct {
				tag = rdf.NewBlank(strconv.Itoa(len(g.tags)))
			}
			g.accumulators, g.tags = append(g.accumulators, a.start()), append(g.tags, tag)
		}
	}
	return group * len(g.aggregates), err
}

func (g *grouper) add(e *env, key, row []rdf.Term) error {
	first, err := g.find(key)
	if err != nil {
		return err
	}
	for i, a := range g.aggregates {
		value := trueTerm
		if a.arg != nil {
			value = a.arg(e, row)
		}
		if a.distinct {
			if g.scratch = append(g.scratch[:0], value); a.arg == nil {
				g.scratch = pick(g.scratch, row, g.visible)
			}
			g.scratch = append(g.scratch, g.tags[first+i])
			if _, isNew, err := g.seen.add(g.scratch); err != nil {
				return err
			} else if !isNew {
				continue
			}
		}
		if err := g.held.charge(int64(g.accumulators[first+i].add(value))); err != nil {
			return err
		}
	}
	return nil
}

func (g *grouper) drain(yield yieldFunc) error {
	var out []rdf.Term
	pending := g.accumulators
	return g.held.run.replay(g.keys.rows, func(key []rdf.Term) error {
		out = append(out[:0], key...)
		for range g.aggregates {
			out, pending = append(out, pending[0].result()), pending[1:]
		}
		return yield(out)
	})
}
