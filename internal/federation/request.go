package federation

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Request is a leaf that asks another server.
type Request struct {
	compiler *compiler
	source   remote.Source
	subquery remote.Subquery
	pattern  sparql.Pattern // the subquery as one pattern

	// For SERVICE.
	silent bool
	err    error // why it has no endpoint

	// For a source of the federation.
	member   *member
	compared []int // the columns whose blank nodes must be known again in the answers of other requests
}

// IsRemote implements eval.RemoteLeaf.
func (*Request) IsRemote() {}

// Vars implements eval.Leaf.
func (r *Request) Vars() []sparql.Var { return r.subquery.Vars }

// Source names the server.
func (r *Request) Source() string { return r.source.Name() }

// String returns what is asked, in SPARQL.
func (r *Request) String() string {
	text, _, err := remote.Print(r.subquery)
	if err != nil {
		return sparql.Format(r.pattern)
	}
	return strings.TrimSpace(text)
}

// subqueryOf takes the modifiers off the top of a pattern.
func subqueryOf(p sparql.Pattern) remote.Subquery {
	q := remote.Subquery{Vars: sparql.InScope(p)}
	if set, ok := p.(*sparql.Distinct); ok {
		p, q.Distinct = set.Input, true
	}
	if projection, ok := p.(*sparql.Project); ok {
		p = projection.Input
	}
	if j, ok := p.(*sparql.Join); ok {
		if keys, ok := j.Left.(*sparql.Values); ok {
			p, q.Bindings = j.Right, keys
		}
	}
	q.Pattern = p
	return q
}

func (c *compiler) newService(p *sparql.Service) *Request {
	r := &Request{compiler: c, pattern: p.Input, subquery: subqueryOf(p.Input), silent: p.Silent}
	const hint = "bind the variable to the IRI of an endpoint, in a pattern that the SERVICE is joined with"
	switch endpoint := p.Endpoint.Term; endpoint.Kind() {
	case rdf.IRI:
		r.source = c.client.Endpoint(endpoint.Value())
	case rdf.None:
		r.source, r.err = c.client.Endpoint("(unbound)"), source.Errorf(p.At, hint, "the endpoint of SERVICE is not bound")
	default:
		r.source, r.err = c.client.Endpoint("(not an IRI)"), source.Errorf(p.At, hint, "the endpoint of SERVICE is %s, which is not an IRI", endpoint)
	}
	return r
}

// compileRequest gives a source as much of a part as it accepts.
func (c *compiler) compileRequest(m *member, part *sparql.Service) eval.Leaf {
	loose := strings.Fields(part.Endpoint.Term.Value())
	whole := c.newRequest(m, part.Input, func(v sparql.Var) bool { return slices.Contains(loose, string(v)) })
	if whole != nil {
		return whole
	}
	return &eval.Expansion{Pattern: part.Input, By: c.piecesAt(m, false)}
}

// piecesAt compiles the patterns that a source accepts, and leaves the operators above them to us.
func (c *compiler) piecesAt(m *member, loose bool) eval.Compiler {
	return func(p sparql.Pattern, _ sparql.Node) (eval.Leaf, error) {
		if r := c.newRequest(m, p, func(sparql.Var) bool { return loose }); r != nil {
			return r, nil
		}
		if triples, _ := triplesOf(p); triples != nil {
			_, _, err := remote.Print(subqueryOf(p))
			return nil, &remote.Error{Source: m.Name(), Err: errors.Join(errors.New("it cannot be asked for this pattern"), err)}
		}
		return nil, nil
	}
}

// newRequest returns nil if the source does not accept p.
func (c *compiler) newRequest(m *member, p sparql.Pattern, isLoose func(sparql.Var) bool) *Request {
	r := &Request{compiler: c, source: m, member: m, pattern: p, subquery: subqueryOf(p)}
	if spelled, _ := withoutBlanks(r.subquery.Pattern); !m.mayAsk(r.subquery) || !m.Accepts(spelled) {
		return nil
	}
	for i, v := range r.subquery.Vars {
		if !isLoose(v) {
			r.compared = append(r.compared, i)
		}
	}
	return r
}

// standIn starts the IRIs that go out in place of blank nodes. Like those, they match nothing at another server.
const standIn = "urn:x-qtserve:blank:"

// withoutBlanks returns p with an IRI for each blank node, and the way back.
func withoutBlanks(p sparql.Pattern) (_ sparql.Pattern, blanks map[rdf.Term]rdf.Term) {
	iris := map[rdf.Term]rdf.Term{}
	blanks = map[rdf.Term]rdf.Term{}
	return withTerms(p, func(t rdf.Term) rdf.Term {
		if t.Kind() != rdf.Blank {
			return t
		}
		if iris[t].IsZero() {
			iris[t] = rdf.NewIRI(standIn + strconv.Itoa(len(blanks)))
			blanks[iris[t]] = t
		}
		return iris[t]
	}), blanks
}

// Rows implements eval.Leaf.
func (r *Request) Rows(ctx context.Context, yield func([]rdf.Term) error) error {
	if r.member != nil && !r.member.takesBlanks() {
		return r.rowsWithBlanks(ctx, yield)
	}
	return r.send(ctx, yield)
}

// send yields the rows as the server gives them.
func (r *Request) send(ctx context.Context, yield func([]rdf.Term) error) error {
	if r.err != nil {
		return r.failed(ctx, r.err)
	}
	q := r.subquery
	var blanks map[rdf.Term]rdf.Term
	if r.member == nil || !r.member.takesBlanks() {
		var spelled sparql.Pattern
		if spelled, blanks = withoutBlanks(r.pattern); len(blanks) > 0 {
			q = subqueryOf(spelled)
		}
	}
	q.Large = r.member != nil && r.compiler.estimate(r.pattern, sparql.Node{}, r.member.estimate).IsLarge()
	for row, err := range r.source.Select(ctx, q) {
		if err != nil {
			return r.failed(ctx, err)
		}
		for i := 0; len(blanks) > 0 && i < len(row); i++ {
			if blank, ok := blanks[row[i]]; ok {
				row[i] = blank
			}
		}
		if err := yield(row); err != nil {
			return err
		}
	}
	return nil
}

// failed decides what a failure of the server means for the run.
func (r *Request) failed(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if bridges(ctx, err) {
		return nil
	}
	if !r.silent && !runOf(ctx).Partial {
		return err
	}
	tell(ctx, Failure{Source: r.Source(), Err: err, Silent: r.silent})
	if r.silent {
		return errors.Mark(err, eval.ErrSilenced)
	}
	return nil
}
