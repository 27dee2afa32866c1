package remote

import (
	"context"
	"io"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// IsFragments tells a fragments server from a SPARQL endpoint by asking it. If it is neither, that is an *Error.
func (c *Client) IsFragments(ctx context.Context, address string) (bool, error) {
	e := c.Endpoint(address)
	_, asEndpoint := e.test(ctx, "SELECT ?_none WHERE { ?s ?_none ?o } LIMIT 1")
	if asEndpoint == nil || errors.IsAny(asEndpoint, errTransient, errStalled, errSilent) {
		return false, e.blame(ctx, asEndpoint)
	}
	hasForm := false
	err := c.Fetch(ctx, address, "application/trig, application/n-quads;q=0.9, text/turtle;q=0.8, application/n-triples;q=0.7", func(r *Response) error {
		page, err := io.ReadAll(io.LimitReader(r.Body, 16<<20))
		text := string(page)
		hasForm = !strings.Contains(r.MediaType, "html") && strings.Contains(text, "http://www.w3.org/ns/hydra/core#") && strings.Contains(text, "template")
		return err
	})
	if err == nil && hasForm {
		return true, nil
	}
	return false, e.blame(ctx, errors.Wrap(asEndpoint, "it serves no fragments, and failed as a SPARQL endpoint"))
}

// Describe implements Source. It leaves out the links, which are costly: see AddLinks. An endpoint that
// refuses the thorough questions gets cheaper ones, and its description may then not be Complete.
func (e *Endpoint) Describe(ctx context.Context) (*Description, error) {
	var (
		d                             Description
		all, untyped                  []Property
		sampled                       bool
		allErr, untypedErr, graphsErr error
	)
	group, inner := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		d.Molecules, sampled, err = e.molecules(inner)
		return err
	})
	group.Go(func() error {
		all, allErr = e.properties(inner, "?s ?p ?o")
		return unlessRefused(allErr)
	})
	group.Go(func() error {
		untyped, untypedErr = e.properties(inner, "?s ?p ?o FILTER NOT EXISTS { ?s a ?c FILTER(isIRI(?c)) }")
		return unlessRefused(untypedErr)
	})
	group.Go(func() error {
		graphsErr = e.survey(inner, "SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }", 1, func(iris []string, _ int64) {
			d.Graphs = append(d.Graphs, iris[0])
		})
		return unlessRefused(graphsErr)
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	typed := map[string]bool{}
	for _, m := range d.Molecules {
		for _, p := range m.Properties {
			typed[p.Predicate] = true
		}
	}
	for _, p := range all {
		if allErr == nil {
			d.Triples += p.Triples
		}
		// Too many untyped predicates cost a request. Too few would cost answers.
		if !typed[p.Predicate] || untypedErr != nil {
			untyped = append(untyped, p)
		}
	}
	d.Untyped = untyped
	d.Complete = !sampled && graphsErr == nil && (untypedErr == nil || allErr == nil)
	d.normalize()
	return &d, nil
}

// unlessRefused forgives a failure that a cheaper question may avoid.
func unlessRefused(err error) error {
	if errors.IsAny(err, errTransient, ErrHostNotAllowed, context.Canceled, context.DeadlineExceeded) {
		return err
	}
	return nil
}

func (e *Endpoint) molecules(ctx context.Context) (molecules []Molecule, sampled bool, err error) {
	add := func(iris []string, n int64) { molecules = append(molecules, Molecule{Class: iris[0], Instances: n}) }
	if err = e.survey(ctx, "SELECT ?c (COUNT(*) AS ?n) { ?s a ?c } GROUP BY ?c", 1, add); err != nil && unlessRefused(err) == nil {
		molecules = nil
		err = e.survey(ctx, "SELECT DISTINCT ?c { ?s a ?c }", 1, add)
	}
	if err != nil || len(molecules) == 0 {
		return nil, false, err
	}
	byClass := map[string][]Property{}
	err = e.survey(ctx, "SELECT ?c ?p (COUNT(*) AS ?n) { ?s a ?c . ?s ?p ?o } GROUP BY ?c ?p", 2, func(iris []string, n int64) {
		byClass[iris[0]] = append(byClass[iris[0]], Property{Predicate: iris[1], Triples: n})
	})
	if err != nil && unlessRefused(err) == nil {
		sampled, err = e.classByClass(ctx, molecules)
		return molecules, sampled, err
	}
	for i := range molecules {
		molecules[i].Properties = byClass[molecules[i].Class]
	}
	return molecules, false, err
}

// classByClass finds the predicates of each class by a query of its own, or else those of a sample.
func (e *Endpoint) classByClass(ctx context.Context, molecules []Molecule) (bool, error) {
	var sampled atomic.Bool
	err := e.forEach(ctx, molecules, func(ctx context.Context, m *Molecule, instances string) error {
		add := func(iris []string, _ int64) { m.Properties = append(m.Properties, Property{Predicate: iris[0]}) }
		err := e.survey(ctx, "SELECT DISTINCT ?p { "+instances+" ?s ?p ?o }", 1, add)
		if err != nil && unlessRefused(err) == nil {
			sampled.Store(true)
			err = e.survey(ctx, "SELECT DISTINCT ?p { { SELECT ?s { "+instances+" } LIMIT 100 } ?s ?p ?o }", 1, add)
		}
		return err
	})
	return sampled.Load(), err
}

// AddLinks fills in the Ranges of the endpoint's description: for a class of which it refuses to tell
// all, from a sample.
func (e *Endpoint) AddLinks(ctx context.Context, d *Description) error {
	defer d.normalize()
	return e.forEach(ctx, d.Molecules, func(ctx context.Context, m *Molecule, instances string) error {
		add := func(iris []string, _ int64) {
			m.Properties = append(m.Properties, Property{Predicate: iris[0], Ranges: []string{iris[1]}})
		}
		err := e.survey(ctx, "SELECT DISTINCT ?p ?r { "+instances+" ?s ?p ?o . ?o a ?r }", 2, add)
		if err != nil && unlessRefused(err) == nil {
			err = e.survey(ctx, "SELECT DISTINCT ?p ?r { { SELECT ?s { "+instances+" } LIMIT 100 } ?s ?p ?o . ?o a ?r }", 2, add)
		}
		return err
	})
}

// forEach visits molecules in parallel, each with a pattern that binds ?s to its instances.
func (e *Endpoint) forEach(ctx context.Context, molecules []Molecule, visit func(context.Context, *Molecule, string) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(e.client.options.Parallel)
	for i := range molecules {
		var p printer
		if class := rdf.NewIRI(molecules[i].Class); isIllegalIRI(class) {
			p.write("?s a ?c FILTER(STR(?c) = ")
			p.quoted(class.Value())
			p.write(")")
		} else {
			p.write("?s a <", class.Value(), "> .")
		}
		group.Go(func() error { return visit(ctx, &molecules[i], p.String()) })
	}
	return group.Wait()
}

func (e *Endpoint) properties(ctx context.Context, pattern string) (properties []Property, err error) {
	err = e.survey(ctx, "SELECT ?p (COUNT(*) AS ?n) { "+pattern+" } GROUP BY ?p", 1, func(iris []string, n int64) {
		properties = append(properties, Property{Predicate: iris[0], Triples: n})
	})
	return properties, err
}

// survey runs a query whose rows are some IRIs, and perhaps a count. It skips rows with other terms, such
// as a blank node for a class, and those about Virtuoso itself.
func (e *Endpoint) survey(ctx context.Context, query string, width int, each func(iris []string, count int64)) error {
	parsed, err := sparql.ParseQuery(query, sparql.Options{})
	if err != nil {
		return errors.NewAssertionErrorWithWrappedErrf(err, "describing a source")
	}
	onlyIRIs := parsed.Pattern // at the endpoint, as blank nodes could stop the paging
	for _, v := range parsed.Vars[:width] {
		onlyIRIs = &sparql.Filter{Input: onlyIRIs, Cond: &sparql.Call{Name: "ISIRI", Args: []sparql.Expr{v}}}
	}
	for row, err := range e.Select(ctx, Subquery{Pattern: onlyIRIs, Vars: parsed.Vars}) {
		if err != nil {
			return err
		}
		var iris []string
		for _, t := range row[:width] {
			if t.Kind() == rdf.IRI && !isVirtuosos(t.Value()) {
				iris = append(iris, t.Value())
			}
		}
		var count int64
		if len(row) > width {
			count, _ = parseCount(row[width]) // zero is "not known"
		}
		if len(iris) == width {
			each(iris, count)
		}
	}
	return nil
}

// isVirtuosos knows the vocabulary and the graphs that every Virtuoso comes with.
func isVirtuosos(iri string) bool {
	return strings.HasPrefix(iri, "http://www.openlinksw.com/schemas/virtrdf#") ||
		iri == "http://localuriqaserver/sparql" || iri == "http://www.w3.org/ns/ldp#"
}
