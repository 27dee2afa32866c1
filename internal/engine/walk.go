package engine

import (
	"context"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

// pathLeaf follows a repeated path in memory, for a database that cannot.
type pathLeaf struct {
	path *sparql.PathPattern
	// steps gives the single steps, from the end where the walk starts. still gives the paths of length zero, or is nil.
	steps, still *eval.Plan
	from, to     sparql.Var // in steps
	start, end   sparql.Node
	many         bool
	vars         []sparql.Var
}

// noStep is a path that no triple matches.
var noStep = &sparql.Link{Predicate: rdf.NewIRI("urn:uuid:5f0c3d0e-7a51-4c59-9d0b-2f6a1c8e4b77")}

// isRepeated reports whether a pathLeaf can break a path into simpler ones.
func isRepeated(p *sparql.PathPattern) bool {
	repeat, ok := p.Path.(*sparql.Repeat)
	return ok && repeat.Path != noStep
}

// newPathLeaf takes a path that isRepeated.
func newPathLeaf(p *sparql.PathPattern, compile eval.Compiler) (_ eval.Leaf, err error) {
	repeat := p.Path.(*sparql.Repeat)
	l := &pathLeaf{path: p, from: translate.Fresh(), to: translate.Fresh(), start: p.Subject, end: p.Object, many: repeat.Many, vars: sparql.InScope(p)}
	step := repeat.Path
	if l.start.IsVar() && !l.end.IsVar() {
		l.start, l.end, step = l.end, l.start, &sparql.Inverse{Path: step}
	}
	steps := translate.ExpandPath(sparql.Node{Var: l.from}, step, sparql.Node{Var: l.to})
	if l.steps, err = eval.Build(&sparql.Project{Input: steps, Vars: []sparql.Var{l.from, l.to}}, compile); err != nil {
		return nil, err
	}
	if repeat.Zero {
		l.still, err = eval.Build(&sparql.PathPattern{Subject: p.Subject, Path: &sparql.Repeat{Path: noStep, Zero: true}, Object: p.Object}, compile)
	}
	return l, err
}

func (l *pathLeaf) Vars() []sparql.Var { return l.vars }

// withinPaths replaces each pathLeaf by the leaves that it reads.
func withinPaths(leaves []eval.Leaf) (all []eval.Leaf) {
	for _, leaf := range leaves {
		path, ok := leaf.(*pathLeaf)
		if !ok {
			all = append(all, leaf)
			continue
		}
		if all = append(all, withinPaths(path.steps.Leaves())...); path.still != nil {
			all = append(all, path.still.Leaves()...)
		}
	}
	return all
}

func (l *pathLeaf) Rows(ctx context.Context, yield func([]rdf.Term) error) error {
	options := eval.Options{MemoryBudget: defaultLeftoverMemory}
	if run, ok := ctx.Value(snapshotKey{}).(*connection); ok && run.memory > 0 {
		options.MemoryBudget = run.memory
	}
	if l.still != nil {
		if err := l.still.Run(ctx, options, arranged(columnsOf(l.vars, l.still.Vars()), yield)); err != nil {
			return err
		}
	}
	next, size := map[rdf.Term][]rdf.Term{}, 0
	err := l.steps.Run(ctx, options, arranged(columnsOf([]sparql.Var{l.from, l.to}, l.steps.Vars()), func(step []rdf.Term) error {
		const overhead = 150
		if size += len(step[0].Value()) + len(step[1].Value()) + overhead; int64(size) > options.MemoryBudget {
			return errors.WithHint(errors.Newf("the steps of a path take more than %d bytes", options.MemoryBudget),
				"raise --max-leftover-memory, or run the query on PostgreSQL")
		}
		next[step[0]] = append(next[step[0]], step[1])
		return nil
	}))
	if err != nil {
		return err
	} else if !l.start.IsVar() {
		return l.walk(ctx, l.start.Term, next, yield)
	}
	for origin := range next {
		if err := l.walk(ctx, origin, next, yield); err != nil {
			return err
		}
	}
	return nil
}

// walk yields the solutions that start at origin, but for that of length zero.
func (l *pathLeaf) walk(ctx context.Context, origin rdf.Term, next map[rdf.Term][]rdf.Term, yield func([]rdf.Term) error) error {
	seen, row := map[rdf.Term]bool{origin: l.still != nil}, make([]rdf.Term, len(l.vars))
	for queue := slices.Clone(next[origin]); len(queue) > 0 && ctx.Err() == nil; queue = queue[1:] {
		node := queue[0]
		if seen[node] {
			continue
		}
		if seen[node] = true; l.many {
			queue = append(queue, next[node]...)
		}
		if !l.end.IsVar() && node != l.end.Term || l.end == l.start && node != origin {
			continue
		}
		for i, v := range l.vars {
			if row[i] = node; v == l.start.Var {
				row[i] = origin
			}
		}
		if err := yield(row); err != nil {
			return err
		}
	}
	return ctx.Err()
}
