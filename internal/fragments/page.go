package fragments

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/rdf"
)

const (
	// Formats with graphs keep the controls apart from the data, and a cut shows best in TriG.
	accept       = "application/trig, application/n-quads;q=0.9, text/turtle;q=0.5, application/n-triples;q=0.4, application/rdf+xml;q=0.1"
	mostBodySize = 64 << 20
)

var formats = map[string]rdf.Format{
	"application/trig": rdf.TriG, "application/x-trig": rdf.TriG, "application/n-quads": rdf.NQuads, "text/x-nquads": rdf.NQuads,
	"text/turtle": rdf.Turtle, "application/x-turtle": rdf.Turtle, "text/n3": rdf.Turtle,
	"application/n-triples": rdf.NTriples, "application/rdf+xml": rdf.RDFXML,
}

// errNoFragment marks a response that arrived, but is something else.
var errNoFragment = errors.New("not a fragment")

// statements can be searched. A zero subject or object matches any.
type statements []rdf.Quad

func (all statements) with(subject rdf.Term, predicate string, object rdf.Term) (found statements) {
	for _, q := range all {
		if q.Predicate.Value() == predicate && (subject.IsZero() || q.Subject == subject) && (object.IsZero() || q.Object == object) {
			found = append(found, q)
		}
	}
	return found
}

// object returns the first that the subject has for any of the predicates, or the zero Term.
func (all statements) object(subject rdf.Term, predicates ...string) rdf.Term {
	for _, q := range all {
		if (subject.IsZero() || q.Subject == subject) && slices.Contains(predicates, q.Predicate.Value()) {
			return q.Object
		}
	}
	return rdf.Term{}
}

// document is a response, with blank nodes that no other has.
type document struct {
	statements
	url      string
	header   http.Header
	unframed bool
	expires  time.Time
}

func (s *Source) get(ctx context.Context, address string) (d *document, _ error) {
	err := s.client.Fetch(ctx, address, accept, func(r *remote.Response) error {
		format, known := formats[r.MediaType]
		if !known {
			return errors.Mark(errors.Newf("the response has the type %q, which is not one for RDF", r.MediaType), errNoFragment)
		}
		d = &document{url: r.URL, header: r.Header, unframed: r.Unframed, expires: time.Now().Add(freshness(r.Header))}
		body, err := io.ReadAll(io.LimitReader(r.Body, mostBodySize+1))
		if err != nil {
			return err
		} else if len(body) > mostBodySize {
			return errors.Mark(errors.Newf("the response is larger than %d MiB", mostBodySize>>20), errNoFragment)
		}
		return errors.Mark(d.parse(body, format), errNoFragment)
	})
	return d, err
}

func (d *document) parse(body []byte, format rdf.Format) error {
	scope := remote.NewBlankScope()
	for q, err := range rdf.Parse(bytes.NewReader(body), format, "the response", d.url) {
		if err != nil {
			return errors.Newf("%s", err) // the place is not one in a file of the user's
		}
		for _, t := range [...]*rdf.Term{&q.Subject, &q.Object, &q.Graph} {
			if t.Kind() == rdf.Blank {
				*t = rdf.NewBlank(scope + t.Value())
			}
		}
		d.statements = append(d.statements, q)
	}
	return nil
}

// freshness is how much longer the server lets a response be used.
func freshness(header http.Header) time.Duration {
	var seconds uint64
	for directive := range strings.SplitSeq(strings.ToLower(strings.Join(header.Values("Cache-Control"), ",")), ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(directive), "="); name {
		case "no-store", "no-cache":
			return 0
		case "max-age":
			seconds, _ = strconv.ParseUint(value, 10, 31) // one that is malformed is none
		}
	}
	age, _ := strconv.ParseUint(header.Get("Age"), 10, 31)
	return time.Duration(seconds-min(age, seconds)) * time.Second
}

// page is a document taken apart.
type page struct {
	*document
	data, controls statements
	count, size    int64 // of the fragment, as an estimate; of a full page, or 0
	next           string
}

var counts = []string{Hydra + "totalItems", Void + "triples"}

func (s *Source) getPage(ctx context.Context, address string) (*page, error) {
	d, err := s.get(ctx, address)
	if err != nil {
		return nil, err
	}
	return pageOf(d)
}

func pageOf(d *document) (*page, error) {
	this := rdf.NewIRI(d.url)
	counted, found := d.countOf(this)
	count, err := strconv.ParseFloat(counted.Object.Value(), 64)
	if !found || err != nil || !(count >= 0) {
		return nil, errors.Mark(errors.New("a page states no count: it is cut short, or not a fragment"), errNoFragment)
	}
	p := &page{document: d, count: int64(min(count, 1<<50))}
	isControl := func(q rdf.Quad) bool { return q.Graph == counted.Graph }
	if counted.Graph.IsZero() {
		subjects := d.controlSubjects(this, counted.Subject)
		isControl = func(q rdf.Quad) bool { return q.Graph.IsZero() && subjects[q.Subject] }
	}
	for _, q := range d.statements {
		if isControl(q) {
			p.controls = append(p.controls, q)
		} else {
			p.data = append(p.data, q)
		}
	}
	p.size, _ = strconv.ParseInt(p.controls.object(rdf.Term{}, Hydra+"itemsPerPage").Value(), 10, 64)
	// Behind a proxy, a server may call the page by another URL than ours.
	for _, subject := range []rdf.Term{{}, this} {
		if next := p.controls.object(subject, Hydra+"next", Hydra+"nextPage"); !next.IsZero() {
			p.next = next.Value()
		}
	}
	return p, nil
}

// countOf finds the statement of the fragment's count, although the data may have such statements too.
func (all statements) countOf(page rdf.Term) (best rdf.Quad, found bool) {
	type node struct{ term, graph rdf.Term }
	hasForm, hasPage, isSubset := map[rdf.Term]bool{}, map[node]bool{}, map[node]bool{}
	for _, q := range all {
		switch q.Predicate.Value() {
		case Hydra + "search":
			hasForm[q.Graph] = true
		case Void + "subset":
			isSubset[node{q.Object, q.Graph}] = true
			hasPage[node{q.Subject, q.Graph}] = hasPage[node{q.Subject, q.Graph}] || q.Object == page
		}
	}
	most := 0
	for _, q := range all {
		if !slices.Contains(counts, q.Predicate.Value()) || q.Subject != page && !hasForm[q.Graph] {
			continue
		}
		at, score := node{q.Subject, q.Graph}, 0
		for _, sign := range []bool{q.Subject == page || hasPage[at], !q.Graph.IsZero(), isSubset[at], true} {
			if score *= 2; sign {
				score++
			}
		}
		if score >= most {
			best, most = q, score
		}
	}
	return best, most > 0
}

// controlSubjects follows the links between controls, in a document that does not keep them in a graph.
func (all statements) controlSubjects(known ...rdf.Term) map[rdf.Term]bool {
	links := map[rdf.Term][]rdf.Term{}
	for _, q := range all {
		switch q.Predicate.Value() {
		case Void + "subset":
			links[q.Subject], links[q.Object] = append(links[q.Subject], q.Object), append(links[q.Object], q.Subject)
		case Hydra + "member", PrimaryTopic:
			links[q.Object] = append(links[q.Object], q.Subject)
		case Hydra + "search", Hydra + "mapping", Hydra + "view", Membership + "membershipFilter":
			links[q.Subject] = append(links[q.Subject], q.Object)
		}
	}
	subjects := map[rdf.Term]bool{}
	reach := func(todo ...rdf.Term) {
		for ; len(todo) > 0; todo = todo[1:] {
			if !subjects[todo[0]] {
				subjects[todo[0]], todo = true, append(todo, links[todo[0]]...)
			}
		}
	}
	reach(known...)
	forms := all.with(rdf.Term{}, Hydra+"search", rdf.Term{})
	if len(forms) > 0 && !slices.ContainsFunc(forms, func(q rdf.Quad) bool { return subjects[q.Subject] }) {
		reach(forms[0].Subject)
	}
	return subjects
}
