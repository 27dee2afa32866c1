package service

import (
	"encoding/base64"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const (
	hydra = fragments.Hydra
	void  = fragments.Void
)

// document collects statements in one graph.
type document struct {
	quads []rdf.Quad
	graph rdf.Term
}

func (d *document) say(subject rdf.Term, predicate string, object rdf.Term) {
	d.quads = append(d.quads, rdf.Quad{Subject: subject, Predicate: rdf.NewIRI(predicate), Object: object, Graph: d.graph})
}

func (d *document) link(subject rdf.Term, predicate, object string) {
	d.say(subject, predicate, rdf.NewIRI(object))
}

func integer(n int64) rdf.Term { return rdf.NewLiteral(strconv.FormatInt(n, 10), vocab.XSD+"integer") }

// asked is the request's URL character for character, by which clients find a page's controls.
func (x *exchange) asked() string {
	if x.r.URL.RawQuery == "" && !x.r.URL.ForceQuery {
		return x.r.Address()
	}
	return x.r.Address() + "?" + spelled(x.r.URL.RawQuery)
}

func spelled(query string) string { return strings.ReplaceAll(iri.EncodeIllegal(query), "#", "%23") }

// address returns the URL of a route with the request's parameters but for those of paging, and more.
func (x *exchange) address(route string, more ...string) string {
	kept := slices.DeleteFunc(strings.Split(x.r.URL.RawQuery, "&"), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		name, _ = url.QueryUnescape(name) // readParams has checked it
		return name == "" || name == "page" || name == "after"
	})
	return strings.TrimSuffix(x.r.Base()+route+"?"+spelled(strings.Join(append(kept, more...), "&")), "?")
}

func (x *exchange) page() ([]rdf.Quad, error) {
	params, err := readParams(x.r)
	if err != nil {
		return nil, err
	}
	s, err := readSelector(params, x.skolems, x.withGraphs)
	if err != nil {
		return nil, err
	}
	at, err := readPosition(params)
	if err != nil {
		return nil, err
	}
	p, err := x.readPage(s, at)
	if err != nil {
		return nil, err
	}
	// Comunica depends on the order of the two void:subset and of sd:defaultGraph.
	this, fragment := rdf.NewIRI(x.asked()), rdf.NewIRI(x.address(path))
	d := &document{quads: p.quads, graph: rdf.NewIRI(fragment.Value() + "#metadata")}
	d.say(d.graph, fragments.PrimaryTopic, fragment)
	x.describeDataset(d, this)
	d.say(fragment, void+"subset", this)
	for _, f := range p.filters {
		d.say(this, fragments.Membership+"membershipFilter", f.name)
		f.describe(d)
	}
	d.link(this, vocab.Type, hydra+"PartialCollectionView")
	d.say(this, hydra+"itemsPerPage", integer(int64(x.options.PageSize)))
	d.say(this, hydra+"first", fragment)
	if p.more {
		d.link(this, hydra+"next", x.address(path, "after="+base64.RawURLEncoding.EncodeToString(p.last[:])))
	}
	// The count comes last, so that a page that was cut anywhere lacks it.
	d.say(this, void+"triples", integer(p.count))
	d.say(this, hydra+"totalItems", integer(p.count))
	return d.quads, nil
}

// describeDataset gives the form of QPF, or that of TPF in a format without graphs.
func (x *exchange) describeDataset(d *document, page rdf.Term) {
	address := x.r.Base() + path
	dataset, form, names := rdf.NewIRI(address+"#dataset"), rdf.NewBlank("form"), parameters[:3]
	d.link(dataset, vocab.Type, void+"Dataset")
	d.link(dataset, vocab.Type, hydra+"Collection")
	d.say(dataset, void+"subset", page)
	d.link(dataset, void+"feature", fragments.BindingsRestricted)
	if x.withGraphs {
		names = parameters[:]
		d.link(dataset, fragments.Service+"defaultGraph", defaultGraph)
	}
	d.say(dataset, hydra+"search", form)
	d.say(form, hydra+"template", rdf.NewLiteral(address+"{?"+strings.Join(names, ",")+"}", ""))
	d.link(form, hydra+"variableRepresentation", hydra+"ExplicitRepresentation")
	for _, name := range names {
		d.say(form, hydra+"mapping", rdf.NewBlank(name))
	}
	for at, name := range names {
		d.say(rdf.NewBlank(name), hydra+"variable", rdf.NewLiteral(name, ""))
		d.link(rdf.NewBlank(name), hydra+"property", fragments.Properties[at])
	}
}
