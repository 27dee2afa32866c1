package federation

import (
	"context"
	"iter"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// A source's blank node has a label only within one answer, and cannot be asked for. So when a run meets one that
// it will have to know again, it reads all the source's triples with blank nodes that the query can match, in one
// request. From then on, solutions with a blank node are computed here, from that copy and the source's other triples.

// blankPolicy says what becomes of the blank nodes in a member's rows.
type blankPolicy uint8

const (
	copyBlanks   blankPolicy = iota // as above
	dropBlanks                      // the member is the other triples
	keepBlanks                      // the member is the copy
	stableBlanks                    // the member knows its own again
)

// takesBlanks reports whether blank nodes go to the member, and come from it, like any other term.
func (m *member) takesBlanks() bool { return m.blanks == keepBlanks || m.blanks == stableBlanks }

func isBlank(t rdf.Term) bool { return t.Kind() == rdf.Blank }

func (r *Request) rowsWithBlanks(ctx context.Context, yield func([]rdf.Term) error) error {
	if r.member.blanks == dropBlanks {
		return r.send(ctx, func(row []rdf.Term) error {
			if slices.ContainsFunc(row, isBlank) {
				return nil
			}
			return yield(row)
		})
	}
	held := runOf(ctx).copies[r.member]
	if copied := held.copy.Load(); copied != nil && copied.occursIn(r.pattern) {
		return r.compiler.overCopy(ctx, r.member, copied, r.pattern, yield)
	}
	met := false
	err := r.send(ctx, func(row []rdf.Term) error {
		for _, column := range r.compared {
			if isBlank(row[column]) {
				met = true
				return nil
			}
		}
		return yield(row)
	})
	if err != nil || !met {
		return err
	}
	copied, err := held.get(ctx, r.compiler, r.member)
	if err != nil {
		return err
	}
	return r.compiler.overCopy(ctx, r.member, copied, r.pattern, func(row []rdf.Term) error {
		if !slices.ContainsFunc(r.compared, func(column int) bool { return isBlank(row[column]) }) {
			return nil
		}
		return yield(row)
	})
}

// overCopy computes p over the federation of a source's copied triples and its others.
func (c *compiler) overCopy(ctx context.Context, m *member, copied *blankTriples, p sparql.Pattern, yield func([]rdf.Term) error) error {
	others := &member{Source: m.Source, description: m.description, names: m.known(), blanks: dropBlanks}
	here := newMember(copied, nil)
	here.blanks = keepBlanks
	inner := (&Federation{client: c.client, members: []*member{others, here}, decomposition: Triples}).compiler(p, Query{})
	inner.built = true
	plan, err := eval.BuildFederated(p, inner)
	if err != nil {
		return err
	}
	return plan.Run(ctx, runOf(ctx).Options, yield)
}

// mayAsk reports whether a subquery leaves the member's policy all that it needs. Matches with a blank node
// can only be dropped while they have all their variables.
func (m *member) mayAsk(q remote.Subquery) bool {
	switch m.blanks {
	case copyBlanks:
		return true
	case stableBlanks:
		return !q.Distinct
	}
	all := sparql.InScope(q.Pattern)
	whole := isOneTriple(q.Pattern) && !q.Distinct && len(among(all, q.Vars)) == len(all) && len(q.Vars) == len(all)
	return whole && (m.blanks == dropBlanks || q.Bindings == nil)
}

func isOneTriple(p sparql.Pattern) bool {
	triples, _ := triplesOf(p)
	return triples != nil && len(triples.Triples) == 1
}

// heldCopy is the place of one source's copy in a run.
type heldCopy struct {
	turn chan struct{}
	copy atomic.Pointer[blankTriples]
}

func (h *heldCopy) get(ctx context.Context, c *compiler, m *member) (*blankTriples, error) {
	select {
	case h.turn <- struct{}{}:
		defer func() { <-h.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if h.copy.Load() == nil {
		copied, err := c.copyBlankTriples(ctx, m)
		if err != nil {
			return nil, err
		}
		h.copy.Store(copied)
	}
	return h.copy.Load(), nil
}

// leastCopyBudget is what a copy may take under any budget, as it cannot spill.
const leastCopyBudget = 1 << 20

func (c *compiler) copyBlankTriples(ctx context.Context, m *member) (*blankTriples, error) {
	t, graph := anyTriple(), freshNode()
	vars := varsOf(t.Subject, t.Predicate, t.Object, graph)
	pattern := &sparql.Project{Vars: vars, Input: c.blankTriplesOf(m, t, graph)}
	plan, err := eval.Build(pattern, c.piecesAt(m, true))
	if err != nil {
		return nil, err
	}
	options := runOf(ctx).Options
	copied := &blankTriples{name: m.Name(), blanks: map[rdf.Term]bool{}, byPredicate: map[rdf.Term][][]rdf.Term{}}
	seen := map[[4]rdf.Term]bool{}
	room := max(options.MemoryBudget/2, leastCopyBudget)
	return copied, plan.Run(ctx, options, func(row []rdf.Term) error {
		const quadBytes = 500
		if room -= int64(quadBytes + len(row[0].Value()) + len(row[2].Value())); room < 0 && options.MemoryBudget > 0 {
			err := errors.Wrapf(eval.ErrMemoryBudget, "the query joins on blank nodes of %s, which has too many triples with those to hold", m.Name())
			return errors.WithHint(err, "name the predicates, put the patterns that share a blank node in one SERVICE, or raise the memory budget")
		}
		if quad := [4]rdf.Term(row); !seen[quad] {
			seen[quad] = true
			copied.add(quad[:])
		}
		return nil
	})
}

// blankTriplesOf matches t with the triples of a source that have a blank node, and a predicate that the query reads.
func (c *compiler) blankTriplesOf(m *member, t sparql.Triple, graph sparql.Node) sparql.Pattern {
	var branches []sparql.Pattern
	for _, graph := range []sparql.Node{{}, graph} {
		predicates, all := &sparql.Values{Vars: varsOf(t.Predicate)}, false
		for _, r := range c.reads {
			inspect(&sparql.Union{Branches: c.viewOf(m, r.Triple, r.graph, nil).ways}, sparql.Node{}, func(p sparql.Pattern, in sparql.Node) bool {
				if triples, ok := p.(*sparql.BGP); ok && isDefault(in) == isDefault(graph) {
					predicate := triples.Triples[0].Predicate
					if all = all || predicate.IsVar(); !slices.ContainsFunc(predicates.Rows, func(row []rdf.Term) bool { return row[0] == predicate.Term }) {
						predicates.Rows = append(predicates.Rows, []rdf.Term{predicate.Term})
					}
				}
				return true
			})
		}
		if matches := inGraph(graph, bgp(t)); all {
			branches = append(branches, matches)
		} else if len(predicates.Rows) > 0 {
			branches = append(branches, join(predicates, matches))
		}
	}
	return &sparql.Filter{Input: &sparql.Union{Branches: branches}, Cond: call("||", call("ISBLANK", t.Subject.Var), call("ISBLANK", t.Object.Var))}
}

// blankTriples is the copy, as a source. A quad is a subject, a predicate, an object and a graph.
type blankTriples struct {
	name        string
	blanks      map[rdf.Term]bool
	quads       [][]rdf.Term
	byPredicate map[rdf.Term][][]rdf.Term
}

func (b *blankTriples) add(quad []rdf.Term) {
	b.quads, b.byPredicate[quad[1]] = append(b.quads, quad), append(b.byPredicate[quad[1]], quad)
	for _, t := range quad {
		if isBlank(t) {
			b.blanks[t] = true
		}
	}
}

func (b *blankTriples) occursIn(p sparql.Pattern) (found bool) {
	withTerms(p, func(t rdf.Term) rdf.Term {
		found = found || isBlank(t) && b.blanks[t]
		return t
	})
	return found
}

func (b *blankTriples) Name() string                  { return b.name }
func (b *blankTriples) Accepts(p sparql.Pattern) bool { return isOneTriple(p) }
func (b *blankTriples) BatchSize() int                { return localBatchSize }

func (b *blankTriples) Describe(context.Context) (*remote.Description, error) {
	return &remote.Description{Triples: int64(len(b.quads))}, nil
}

// Select takes a triple pattern with all its variables, and nothing else.
func (b *blankTriples) Select(_ context.Context, q remote.Subquery) iter.Seq2[[]rdf.Term, error] {
	triples, graph := triplesOf(q.Pattern)
	nodes, quads := append(nodesOf(triples.Triples[0]), graph), b.quads
	if predicate := nodes[1]; !predicate.IsVar() {
		quads = b.byPredicate[predicate.Term]
	}
	return func(yield func([]rdf.Term, error) bool) {
		for _, quad := range quads {
			if row, ok := match(nodes, q.Vars, quad); ok && quad[3].IsZero() == isDefault(graph) && !yield(row, nil) {
				return
			}
		}
	}
}
