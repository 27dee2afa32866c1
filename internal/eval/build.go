package eval

import (
	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// planner is what a plan keeps in order to plan more patterns while it runs.
type planner struct {
	compile    Compiler
	federation Federation // nil if all leaves are local
	graph      rdf.Term   // the active graph
}

func (p planner) in(graph rdf.Term) planner {
	p.graph = graph
	return p
}

func (p planner) plan(pattern sparql.Pattern) (*operator, error) {
	return p.builder().offerOrBuild(pattern)
}

func (p planner) builder() *builder {
	return &builder{planner: p, offered: map[sparql.Pattern]Leaf{}}
}

// builder makes the operators for one active graph.
type builder struct {
	planner
	offered map[sparql.Pattern]Leaf // nil where declined
}

// offer asks the compiler for a leaf, once for each pattern.
func (b *builder) offer(p sparql.Pattern) (Leaf, error) {
	if leaf, ok := b.offered[p]; ok {
		return leaf, nil
	}
	leaf, err := b.compile(p, sparql.Node{Term: b.graph})
	if err == nil {
		b.offered[p] = leaf
	}
	return leaf, err
}

// build plans an input of an operator in Go. Rows that are already here need no trip to the database.
func (b *builder) build(p sparql.Pattern) (*operator, error) {
	switch p := p.(type) {
	case *sparql.Values:
		return values(p), nil
	case *sparql.BGP:
		if len(p.Triples) == 0 {
			return values(&sparql.Values{Rows: [][]rdf.Term{{}}}), nil
		}
	}
	return b.offerOrBuild(p)
}

func (b *builder) buildAll(patterns ...sparql.Pattern) ([]*operator, error) {
	ops := make([]*operator, len(patterns))
	for i, p := range patterns {
		var err error
		if ops[i], err = b.build(p); err != nil {
			return nil, err
		}
	}
	return ops, nil
}

func (b *builder) offerOrBuild(p sparql.Pattern) (*operator, error) {
	if service, ok := p.(*sparql.Service); ok && service.Silent && b.federation != nil {
		return b.silentAlone(service)
	}
	leaf, err := b.offer(p)
	if err != nil {
		return nil, err
	}
	if leaf != nil {
		return b.accept(leaf)
	}
	switch p := p.(type) {
	case *sparql.Values:
		return values(p), nil
	case *sparql.Join:
		return b.join(p)
	case *sparql.LeftJoin:
		if b.federation != nil {
			return b.federatedJoin(p.Left, joining{shown: p, kind: optional, right: p.Right, on: p.On})
		}
		return b.hashJoin(p, p.Left, p.Right, p.On, true)
	case *sparql.Minus:
		return b.minus(p)
	case *sparql.Union:
		return b.union(p)
	case *sparql.Filter:
		return b.filter(p)
	case *sparql.Extend:
		return b.extend(p)
	case *sparql.Graph:
		return b.namedGraph(p)
	case *sparql.Group:
		return b.group(p)
	case *sparql.Project:
		return b.project(p)
	case *sparql.Distinct:
		return b.distinct(p)
	case *sparql.OrderBy, *sparql.Slice:
		return b.modifier(p)
	}
	return nil, errDeclined(p)
}

func errDeclined(p sparql.Pattern) error {
	return errors.AssertionFailedf("the compiler declined %s, which nothing else can compute", heading(p))
}

// modifier plans an OrderBy or a Slice.
func (b *builder) modifier(p sparql.Pattern) (*operator, error) {
	if sunk, err := b.sinkModifier(p); err != nil {
		return nil, err
	} else if sunk != p {
		b.offered[sunk] = nil // its top was declined lower down
		return b.build(sunk)
	}
	if order, ok := p.(*sparql.OrderBy); ok {
		return b.orderBy(order, -1)
	}
	return b.slice(p.(*sparql.Slice))
}

func fromLeaf(leaf Leaf) *operator {
	return &operator{leaf: leaf, vars: leaf.Vars(), rows: func(r *run, yield yieldFunc) error {
		if err := r.ctx.Err(); err != nil {
			return err
		}
		return leaf.Rows(r.ctx, func(row []rdf.Term) error {
			if err := r.tick(); err != nil {
				return err
			}
			return yield(row)
		})
	}}
}
