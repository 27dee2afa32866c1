// Package federation answers a query over the local graph and other servers together.
//
// In: a pattern, the sources with their descriptions, and a compiler of SQL for the local graph. Out: a plan of
// package eval in which each part goes to those that can answer it. Its solutions are those over the set union
// of all their graphs.
package federation

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

// Decomposition says which triple patterns travel to a source in one request.
type Decomposition uint8

// The decompositions. All give the same answers.
const (
	Stars     Decomposition = iota // those with one subject, and stars that a source alone can join
	Exclusive                      // those that only one source can match
	Triples                        // each alone
)

// Decompositions gives the decompositions by the names that users write.
var Decompositions = map[string]Decomposition{"star": Stars, "exclusive": Exclusive, "triple": Triples}

// Source is a server whose triples are part of the graph.
type Source struct {
	remote.Source
	// Description may be nil. Where it is not complete, the source is asked for the names that queries use.
	Description *remote.Description
}

// Federation is a set of sources. It is safe for concurrent use.
type Federation struct {
	client        *remote.Client
	members       []*member
	decomposition Decomposition
}

// New returns a federation whose queries reach the endpoints of SERVICE through the client.
func New(client *remote.Client, sources []Source, d Decomposition) *Federation {
	return &Federation{client: client, decomposition: d, members: mapped(sources, func(s Source) *member { return newMember(s.Source, s.Description) })}
}

// Query is what a pattern is planned with.
type Query struct {
	Translator *translate.Translator
	// Local compiles for the database, and is nil without one. Its leaves may be started side by side.
	Local eval.Compiler
	// Ontology is nil without reasoning.
	Ontology *dllite.Ontology
	Dataset  *sparql.Dataset
	// DefaultGraph, if set, is a named graph that stands in for the default graph.
	DefaultGraph rdf.Term
	// KeepsIdentity says that it matters whether two blank nodes of the answer are the same, as in CONSTRUCT.
	KeepsIdentity bool
}

// Plan computes a pattern with the help of other servers.
type Plan struct {
	*eval.Plan
	compiler *compiler
}

// Plan plans a pattern from the Translator's Prepare. It returns nil if the database can do without other servers.
func (f *Federation) Plan(p sparql.Pattern, q Query) (*Plan, error) {
	if len(f.members) == 0 && q.Local != nil && !contains[*sparql.Service](p) {
		return nil, nil
	}
	c := f.compiler(p, q)
	c.survey()
	c.probe()
	if q.Local != nil && !c.isRemote(p, c.active(sparql.Node{})) {
		return nil, c.failure()
	}
	if !c.needsDatabase() {
		c.Local = nil
	}
	built, err := eval.BuildFederated(p, c)
	if err != nil {
		return nil, err
	}
	c.built = true
	plan := &Plan{Plan: built, compiler: c}
	if requests := plan.Requests(); !built.PlansWhileRunning() {
		// The labels of a source's only answer are as good as any.
		for i, r := range requests {
			if !slices.ContainsFunc(slices.Concat(requests[:i], requests[i+1:]), func(other *Request) bool { return other.member == r.member }) {
				r.compared = nil
			}
		}
	}
	return plan, nil
}

// NeedsDatabase reports whether a run may start leaves of Query.Local.
func (p *Plan) NeedsDatabase() bool { return p.compiler.Local != nil }

// HasSilentService reports whether the query lets a server fail.
func (p *Plan) HasSilentService() (found bool) {
	inspect(p.compiler.whole, sparql.Node{}, func(p sparql.Pattern, _ sparql.Node) bool {
		service, ok := p.(*sparql.Service)
		found = found || ok && service.Silent
		return !ok
	})
	return found
}

// Requests returns the leaves that ask other servers, without those that only a run makes.
func (p *Plan) Requests() (requests []*Request) {
	for _, leaf := range p.Leaves() {
		if r, ok := leaf.(*Request); ok {
			requests = append(requests, r)
		}
	}
	return requests
}

// Selection has a line for each triple pattern, with those that may hold matches by its class or predicate.
func (p *Plan) Selection() (lines []string) {
	c := p.compiler
	inspect(c.whole, c.active(sparql.Node{}), func(p sparql.Pattern, graph sparql.Node) bool {
		var triples []sparql.Triple
		switch p := p.(type) {
		case *sparql.BGP:
			triples = unmarked(p).Triples
		case *sparql.PathPattern:
			triples = stepsOf(p)
		case *sparql.Service:
			return false
		}
		for _, t := range triples {
			a := c.atomOf(t, graph, sparql.Node{})
			holders := mapped(a.views, func(v *view) string { return v.member.Name() })
			if a.local {
				holders = slices.Insert(holders, 0, "the database")
			} else if len(holders) == 0 {
				holders = []string{"nowhere"}
			}
			_, spelled, _ := strings.Cut(sparql.Format(bgp(t)), "\n")
			lines = append(lines, fmt.Sprintf("%s: %s", strings.TrimSpace(spelled), strings.Join(holders, ", ")))
		}
		return true
	})
	return lines
}

// Options are the settings of one run.
type Options struct {
	eval.Options
	// Partial lets the run go on without the rest of a request that fails. WithReport tells which did.
	Partial bool
	// Strict makes a Gap an error even if there is a report to tell.
	Strict bool
}

// run is what the requests of one run share. They find it in their context, as they are shared between runs.
type run struct {
	eval.Options
	Partial, Strict bool
	copies          map[*member]*heldCopy
}

type runKey struct{}

func runOf(ctx context.Context) *run { return ctx.Value(runKey{}).(*run) }

// Run calls yield with each solution, as eval.Plan does.
func (p *Plan) Run(ctx context.Context, opt Options, yield func([]rdf.Term) error) error {
	r := &run{Options: opt.Options, Partial: opt.Partial, Strict: opt.Strict, copies: map[*member]*heldCopy{}}
	for _, m := range p.compiler.members {
		r.copies[m] = &heldCopy{turn: make(chan struct{}, 1)}
	}
	return p.Plan.Run(context.WithValue(ctx, runKey{}, r), opt.Options, yield)
}
