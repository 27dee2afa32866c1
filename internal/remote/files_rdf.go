package remote

import (
	"bytes"
	"cmp"
	"io"
	"slices"
	"strconv"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const (
	semsd = "https://research.tib.eu/semantic-source-description#"
	void  = "http://rdfs.org/ns/void#"
)

// statements has the objects of each subject and predicate.
type statements map[rdf.Term]map[string][]rdf.Term

func (g statements) text(subject rdf.Term, predicate string) string {
	if objects := g[subject][predicate]; len(objects) > 0 {
		return objects[0].Value()
	}
	return ""
}

func (g statements) number(subject rdf.Term, predicate string) int64 {
	n, _ := strconv.ParseInt(g.text(subject, predicate), 10, 64) // zero is "not known"
	return max(n, 0)
}

func (g statements) has(subject rdf.Term, predicate string, object rdf.Term) bool {
	return slices.Contains(g[subject][predicate], object)
}

func readRDFDescriptions(path string, text []byte, found describedSet) error {
	g := statements{}
	for q, err := range rdf.Parse(bytes.NewReader(text), rdf.DetectFormat("", text), path, iri.FromPath(path)) {
		if err != nil {
			return err
		}
		if g[q.Subject] == nil {
			g[q.Subject] = map[string][]rdf.Term{}
		}
		g[q.Subject][q.Predicate.Value()] = append(g[q.Subject][q.Predicate.Value()], q.Object)
	}
	described := func(node rdf.Term) *Described {
		return found.at(cmp.Or(g.text(node, semsd+"hasURL"), node.Value()))
	}
	for node, about := range g {
		if about[semsd+"hasURL"] != nil {
			if err := g.readSource(path, node, described(node)); err != nil {
				return err
			}
		}
		if node.Kind() == rdf.IRI && (about[semsd+"hasProperty"] != nil || g.has(node, vocab.Type, rdf.NewIRI(vocab.RDFS+"Class"))) {
			for _, holder := range about[semsd+"hasSource"] {
				described(holder).Description.add(g.molecule(node, holder))
			}
		}
	}
	return nil
}

func (g statements) readSource(path string, node rdf.Term, s *Described) error {
	s.Credentials = Credentials{
		Username: g.text(node, semsd+"username"), Password: g.text(node, semsd+"password"), TokenServer: g.text(node, semsd+"tokenServer"),
	}
	if g[node][ownNamespace+"version"] == nil {
		return nil
	}
	d := s.Description
	d.Triples, d.Complete = g.number(node, void+"triples"), g.text(node, ownNamespace+"complete") == "true"
	for _, graph := range g[node][ownNamespace+"graph"] {
		d.Graphs = append(d.Graphs, graph.Value())
	}
	for _, class := range g[node][void+"classPartition"] {
		m := Molecule{Class: g.text(class, void+"class"), Instances: g.number(class, void+"entities")}
		for _, p := range g[class][void+"propertyPartition"] {
			m.Properties = append(m.Properties, Property{Predicate: g.text(p, void+"property"), Triples: g.number(p, void+"triples")})
		}
		d.add(m)
	}
	return checkVersion(path, g.number(node, ownNamespace+"version"))
}

// molecule may have more predicates than the source has for the class: this form ties sources to a
// predicate, and not to a predicate of a class.
func (g statements) molecule(class, holder rdf.Term) Molecule {
	m := Molecule{Class: class.Value()}
	for _, predicate := range g[class][semsd+"hasProperty"] {
		if g[predicate][semsd+"hasSource"] != nil && !g.has(predicate, semsd+"hasSource", holder) {
			continue
		}
		p := Property{Predicate: predicate.Value()}
		for _, link := range g[predicate][semsd+"propertyRange"] {
			if g.has(link, vocab.RDFS+"domain", class) && g.has(link, semsd+"hasSource", holder) {
				for _, target := range g[link][vocab.RDFS+"range"] {
					p.Ranges = append(p.Ranges, target.Value())
				}
			}
		}
		m.Properties = append(m.Properties, p)
	}
	return m
}

// WriteTurtleDescriptions writes DeTrusty's Turtle form, with the counts in VoID.
func WriteTurtleDescriptions(w io.Writer, sources []Described) error {
	out := describer{Writer: rdf.NewWriter(w, rdf.Turtle), written: map[rdf.Quad]bool{}}
	for _, s := range sources {
		node, d := rdf.NewIRI(iri.EncodeIllegal(s.URL)), s.Description
		out.add(node, vocab.Type, rdf.NewIRI(semsd+"DataSource"))
		out.add(node, semsd+"hasURL", rdf.NewLiteral(s.URL, vocab.XSD+"anyURI"))
		out.count(node, ownNamespace+"version", fileVersion)
		out.count(node, void+"triples", d.Triples)
		out.skipped = false
		for _, graph := range d.Graphs {
			out.add(node, ownNamespace+"graph", rdf.NewIRI(graph))
		}
		for _, m := range d.templates() {
			if len(m.Properties) > 0 {
				out.template(node, m)
				out.partition(node, m)
			}
		}
		out.add(node, ownNamespace+"complete", rdf.NewLiteral(strconv.FormatBool(d.Complete && !out.skipped), vocab.Boolean))
	}
	return out.Close()
}

type describer struct {
	*rdf.Writer
	written map[rdf.Quad]bool
	blanks  int
	skipped bool // a triple with an IRI that Turtle cannot spell
}

func (d *describer) add(subject rdf.Term, predicate string, object rdf.Term) {
	q := rdf.Quad{Subject: subject, Predicate: rdf.NewIRI(predicate), Object: object}
	if slices.ContainsFunc([]rdf.Term{subject, object}, func(t rdf.Term) bool { return t.Kind() == rdf.IRI && !iri.IsValid(t.Value()) }) {
		d.skipped = true
	} else if !d.written[q] {
		d.written[q] = true
		_ = d.Write(q) // Close returns the first error
	}
}

func (d *describer) count(subject rdf.Term, predicate string, n int64) {
	if n > 0 {
		d.add(subject, predicate, rdf.NewLiteral(strconv.FormatInt(n, 10), vocab.Integer))
	}
}

// part returns a new blank node, as the object of a triple.
func (d *describer) part(subject rdf.Term, predicate string) rdf.Term {
	d.blanks++
	node := rdf.NewBlank("n" + strconv.Itoa(d.blanks))
	d.add(subject, predicate, node)
	return node
}

func (d *describer) template(holder rdf.Term, m Molecule) {
	class := rdf.NewIRI(m.Class)
	d.add(class, vocab.Type, rdf.NewIRI(vocab.RDFS+"Class"))
	d.add(class, semsd+"hasSource", holder)
	for _, p := range m.Properties {
		d.add(class, semsd+"hasProperty", rdf.NewIRI(p.Predicate))
	}
	for _, p := range m.Properties {
		predicate := rdf.NewIRI(p.Predicate)
		d.add(predicate, vocab.Type, rdf.NewIRI(vocab.RDF+"Property"))
		d.add(predicate, semsd+"hasSource", holder)
		for _, target := range p.Ranges {
			link := d.part(predicate, semsd+"propertyRange")
			d.add(link, vocab.Type, rdf.NewIRI(semsd+"PropertyRange"))
			d.add(link, vocab.RDFS+"domain", class)
			d.add(link, vocab.RDFS+"range", rdf.NewIRI(target))
			d.add(link, semsd+"hasSource", holder)
		}
	}
}

func (d *describer) partition(holder rdf.Term, m Molecule) {
	if !iri.IsValid(m.Class) {
		return
	}
	class := d.part(holder, void+"classPartition")
	d.add(class, void+"class", rdf.NewIRI(m.Class))
	d.count(class, void+"entities", m.Instances)
	for _, p := range m.Properties {
		if iri.IsValid(p.Predicate) {
			property := d.part(class, void+"propertyPartition")
			d.add(property, void+"property", rdf.NewIRI(p.Predicate))
			d.count(property, void+"triples", p.Triples)
		}
	}
}
