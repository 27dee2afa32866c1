package eval

import (
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// ErrSilenced marks the failure of a server in SERVICE SILENT.
var ErrSilenced = errors.New("a silent service failed")

// silentAlone plans SERVICE SILENT where nothing is joined with it.
func (b *builder) silentAlone(p *sparql.Service) (*operator, error) {
	unit := &sparql.Values{Rows: [][]rdf.Term{{}}}
	return b.silentJoin(side{operator: values(unit), pattern: unit}, joining{shown: &sparql.Join{}, right: p}, p)
}

// silently compiles each Service as a SILENT one that fails aloud.
type silently struct{ Federation }

func (s silently) Compile(p sparql.Pattern, graph sparql.Node) (Leaf, error) {
	service, ok := p.(*sparql.Service)
	if !ok {
		return nil, nil
	}
	silent := *service
	silent.Silent = true
	return s.Federation.Compile(&silent, graph)
}

// silentJoin joins with SERVICE SILENT, which has either all its solutions or just the empty one. So no answer
// leaves before the last request has ended, and after a failure the left rows go on as they are.
func (b *builder) silentJoin(left side, j joining, service *sparql.Service) (*operator, error) {
	aloud := *service
	aloud.Silent, j.right = false, &aloud
	f := silently{b.federation}
	p := planner{compile: f.Compile, federation: f, graph: b.graph}
	shown, err := p.builder().joinTo(left, j)
	if err != nil {
		return nil, err
	}
	op := *shown
	op.note += " (all or nothing)"
	op.rows = left.spooling(func(r *run, kept side, yield yieldFunc) error {
		join, err := p.builder().joinTo(kept, j)
		if err != nil {
			return err
		}
		answers, err := r.spooled(len(op.vars), join.arranged(op.vars).rows)
		defer answers.close()
		if errors.Is(err, ErrSilenced) {
			return kept.arranged(op.vars).rows(r, yield)
		} else if err != nil {
			return err
		}
		return answers.rows(r, yield)
	})
	return &op, nil
}

// spooling reads s to its end first, and gives then a side that can be read again and again.
func (s side) spooling(then func(r *run, kept side, yield yieldFunc) error) func(*run, yieldFunc) error {
	return func(r *run, yield yieldFunc) error {
		kept, err := r.spooled(len(s.vars), s.rows)
		defer kept.close()
		if err != nil {
			return err
		}
		return then(r, side{operator: &operator{vars: s.vars, rows: kept.rows}, pattern: s.pattern}, yield)
	}
}

// openEndpoints returns the variables that name the endpoint of a Service in p, and that p needs from other.
func openEndpoints(p, other sparql.Pattern) []sparql.Var {
	if open := OpenEndpoints(p); len(open) > 0 {
		return intersect(open, sparql.InScope(other))
	}
	return nil
}

// OpenEndpoints returns the variables that name the endpoint of a Service in p, and get no value in p itself.
func OpenEndpoints(p sparql.Pattern) (open []sparql.Var) {
	if service, ok := p.(*sparql.Service); ok {
		if service.Endpoint.IsVar() {
			return []sparql.Var{service.Endpoint.Var}
		}
		return nil
	}
	children := sparql.Children(p)
	for i, child := range children {
		for _, v := range OpenEndpoints(child) {
			given := false
			switch p.(type) {
			case *sparql.Join:
				given = slices.Contains(sparql.InScope(children[1-i]), v)
			case *sparql.LeftJoin, *sparql.Minus:
				given = i == 1 && slices.Contains(sparql.InScope(children[0]), v)
			}
			if !given {
				open = append(open, v)
			}
		}
	}
	return open
}

// atEndpoint puts a value where v is an open endpoint of p. The zero term stands for an unbound one.
func atEndpoint(p sparql.Pattern, v sparql.Var, endpoint rdf.Term) sparql.Pattern {
	if !slices.Contains(OpenEndpoints(p), v) {
		return p
	}
	if service, ok := p.(*sparql.Service); ok {
		fixed := *service
		fixed.Endpoint = sparql.Node{Term: endpoint}
		return &fixed
	}
	children := slices.Clone(sparql.Children(p))
	for i, child := range children {
		children[i] = atEndpoint(child, v, endpoint)
	}
	return sparql.WithChildren(p, children)
}

// eachEndpoint joins the left rows that have one value of v with the right side at that endpoint, for all values side by side.
func (p planner) eachEndpoint(left side, j joining, v sparql.Var) *operator {
	vars := left.vars
	if j.kind <= optional {
		vars = newJoinLayout(vars, sparql.InScope(j.right)).vars
	}
	column := columnsOf([]sparql.Var{v}, left.vars)
	endpointOf := func(row []rdf.Term) rdf.Term {
		var one [1]rdf.Term
		return pick(one[:], row, column)[0]
	}
	rows := left.spooling(func(r *run, kept side, yield yieldFunc) error {
		var joins []*operator
		err := r.withoutDuplicates(1, 0, kept.arranged([]sparql.Var{v}).rows, func(row []rdf.Term) error {
			endpoint, fixed := row[0], j
			joins = append(joins, &operator{vars: vars, rows: func(r *run, yield yieldFunc) error {
				fixed.right = atEndpoint(j.right, v, endpoint)
				join, err := p.builder().joinTo(kept.where(func(row []rdf.Term) bool { return endpointOf(row) == endpoint }), fixed)
				if err != nil {
					return err
				}
				return join.arranged(vars).rows(r, yield)
			}})
			return nil
		})
		if err != nil {
			return err
		}
		return r.interleave(joins, yield)
	})
	return &operator{
		shows: []sparql.Pattern{j.shown}, note: " (planned for each value of ?" + string(v) + ")", deferred: j.right,
		vars: vars, inputs: []*operator{left.operator}, rows: rows,
	}
}

func (s side) where(keep func(row []rdf.Term) bool) side {
	return side{pattern: s.pattern, operator: &operator{vars: s.vars, rows: func(r *run, yield yieldFunc) error {
		return s.rows(r, func(row []rdf.Term) error {
			if !keep(row) {
				return nil
			}
			return yield(row)
		})
	}}}
}
