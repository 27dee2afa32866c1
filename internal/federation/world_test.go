package federation_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/fragments/fragmentstest"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const (
	namespace = "http://example.org/"
	prefixes  = "PREFIX : <" + namespace + "> PREFIX rdfs: <" + vocab.RDFS + "> PREFIX owl: <" + vocab.OWL + ">\n"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(fault.Text(err), fault.Stack(err))
	}
}

func configWith(files map[string]string) engine.Config {
	folder := fstest.MapFS{}
	for name, text := range files {
		folder[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return engine.Config{Files: folder, Logger: slog.New(slog.DiscardHandler)}
}

func open(t testing.TB, config engine.Config) *engine.Engine {
	t.Helper()
	e, err := engine.Open(t.Context(), config)
	check(t, err)
	t.Cleanup(func() { check(t, e.Close()) })
	return e
}

func nquads(t testing.TB, quads []rdf.Quad) string {
	var text bytes.Buffer
	w := rdf.NewWriter(&text, rdf.NQuads)
	for _, q := range quads {
		check(t, w.Write(q))
	}
	check(t, w.Close())
	return text.String()
}

// The places where a triple can be.
const (
	inTables = iota
	atFirstEndpoint
	atSecondEndpoint
	atFragments
	places
)

// world is a random graph, and a way to split it. Terms are so few that patterns often meet.
type world struct {
	*rand.Rand
	ontology  string
	parts     [places][]rdf.Quad
	hasBlanks bool
}

func (w *world) oneOf(choices ...string) string { return choices[w.IntN(len(choices))] }
func (w *world) individual() string             { return fmt.Sprint(":i", w.IntN(6)) }
func (w *world) class() string                  { return fmt.Sprint(":C", w.IntN(3)) }
func (w *world) property() string               { return fmt.Sprint(":p", w.IntN(4)) }
func (w *world) graphName() string              { return fmt.Sprint(":g", w.IntN(2)) }

func iri(name string) rdf.Term { return rdf.NewIRI(namespace + name[1:]) }

func newWorld(seed uint64) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 7)), ontology: prefixes}
	for range w.IntN(6) {
		w.ontology += w.axiom() + " .\n"
	}
	w.hasBlanks = w.IntN(2) == 0
	// Most names have a home, so that there are stars to send whole; the others are anywhere.
	homes, used := map[rdf.Term]int{}, places-w.IntN(2)
	for range 45 {
		q, name := w.quad()
		if _, ok := homes[name]; !ok {
			homes[name] = w.IntN(used+2) - 2
		}
		place := homes[name]
		if place < 0 {
			place = w.IntN(used)
			if other := w.IntN(2 * used); other < used && other != place {
				w.parts[other] = append(w.parts[other], q)
			}
		}
		if w.hasBlanks && (place == atFirstEndpoint || place == atSecondEndpoint) {
			q.Subject, q.Object = w.blanked(q.Subject, place), w.blanked(q.Object, place)
		}
		w.parts[place] = append(w.parts[place], q)
	}
	return w
}

func (w *world) axiom() string {
	switch w.IntN(16) {
	case 0, 1, 2:
		return w.class() + " rdfs:subClassOf " + w.class()
	case 3, 4:
		return w.property() + " rdfs:subPropertyOf " + w.property()
	case 5, 6:
		return w.property() + " owl:inverseOf " + w.property()
	case 7, 8:
		return w.oneOf(w.property(), ":value") + " rdfs:domain " + w.class()
	case 9, 10:
		return w.property() + " rdfs:range " + w.class()
	case 11:
		return w.oneOf(w.property()+" a owl:ReflexiveProperty", "owl:Thing rdfs:subClassOf "+w.class())
	}
	return w.class() + " rdfs:subClassOf [ a owl:Restriction; owl:onProperty " + w.property() + "; owl:someValuesFrom " + w.oneOf("owl:Thing", w.class()) + " ]"
}

// quad also returns its class, or else its predicate.
func (w *world) quad() (q rdf.Quad, name rdf.Term) {
	if q.Subject = iri(w.individual()); w.IntN(5) == 0 {
		q.Graph = iri(w.graphName())
	}
	switch w.IntN(6) {
	case 0:
		q.Predicate, q.Object = rdf.NewIRI(vocab.Type), iri(w.class())
		return q, q.Object
	case 1:
		q.Predicate, q.Object = iri(":value"), rdf.NewLiteral(fmt.Sprint(w.IntN(3)), vocab.Integer)
	default:
		q.Predicate, q.Object = iri(w.property()), iri(w.individual())
	}
	return q, q.Predicate
}

func (w *world) blanked(t rdf.Term, place int) rdf.Term {
	if !strings.HasPrefix(t.Value(), namespace+"i") || w.IntN(4) > 0 {
		return t
	}
	return rdf.NewBlank(fmt.Sprint("b", place, w.IntN(2)))
}

// unsplit returns an engine that has the whole graph as facts.
func (w *world) unsplit(t *testing.T, database string) *engine.Engine {
	config := configWith(map[string]string{"ontology.ttl": w.ontology, "facts.nq": nquads(t, slices.Concat(w.parts[:]...))})
	config.Database, config.Ontologies, config.Facts = database, []string{"ontology.ttl"}, []string{"facts.nq"}
	return open(t, config)
}

// split puts each part in its place, and returns the configuration that brings them together.
func (w *world) split(t *testing.T, database string) engine.Config {
	script, mappings := "DROP TABLE IF EXISTS quads; CREATE TABLE quads (name text, s text, o text);", []string(nil)
	for _, q := range w.parts[inTables] {
		object := "rr:template \"" + namespace + "{o}\""
		if q.Object.Kind() == rdf.Literal {
			object = "rr:column \"o\"; rr:datatype <" + vocab.Integer + ">"
		} else if q.Predicate.Value() == vocab.Type {
			object = "rr:constant " + q.Object.String()
		}
		statement := fmt.Sprintf("rr:predicate %s; rr:objectMap [ %s ]", q.Predicate, object)
		if !q.Graph.IsZero() {
			statement += "; rr:graph " + q.Graph.String()
		}
		if !slices.Contains(mappings, statement) {
			mappings = append(mappings, statement)
		}
		script += fmt.Sprintf("INSERT INTO quads VALUES ('%d', '%s', '%s');", slices.Index(mappings, statement),
			strings.TrimPrefix(q.Subject.Value(), namespace), strings.TrimPrefix(q.Object.Value(), namespace))
	}
	pgtest.Exec(t, database, script)
	mapping := "@prefix rr: <http://www.w3.org/ns/r2rml#> .\n"
	for i, statement := range mappings {
		mapping += fmt.Sprintf(`<urn:m%d> rr:logicalTable [ rr:sqlQuery "SELECT s, o FROM quads WHERE name = '%[1]d'" ];
			rr:subjectMap [ rr:template "%s{s}" ]; rr:predicateObjectMap [ %s ] .`, i, namespace, statement)
	}
	config := configWith(map[string]string{"ontology.ttl": w.ontology, "mapping.ttl": mapping})
	config.Database, config.Ontologies = database, []string{"ontology.ttl"}
	if len(mappings) > 0 {
		config.Mappings = []string{"mapping.ttl"}
	}
	for _, quads := range w.parts[atFirstEndpoint:atFragments] {
		endpoint := remotetest.NewEndpoint(t, quads)
		endpoint.Set(remotetest.Behaviour{Relabel: true})
		if config.Remote.Sources = append(config.Remote.Sources, endpoint.URL); w.IntN(4) == 0 {
			config.Remote.Descriptions = append(config.Remote.Descriptions, partialDescription(t, endpoint.URL))
		}
	}
	if quads := w.parts[atFragments]; len(quads) > 0 {
		published := configWith(map[string]string{"facts.nq": nquads(t, quads)})
		published.Database, published.Facts = database, []string{"facts.nq"}
		config.Remote.Sources = append(config.Remote.Sources, fragmentstest.NewServer(t, open(t, published)).URL)
	}
	return config
}

// partialDescription lists one class with one predicate, as DeTrusty would if the other subjects had no type.
func partialDescription(t *testing.T, url string) string {
	file := filepath.Join(t.TempDir(), "sources.json")
	check(t, os.WriteFile(file, fmt.Appendf(nil, `[{"rootType": "%sC0", "linkedTo": [], "predicates": [{"predicate": "%[1]sp0", "range": []}],
		"wrappers": [{"url": %q, "wrapperType": "SPARQLEndpoint", "urlparam": "", "predicates": ["%[1]sp0"]}]}]`, namespace, url), 0o600))
	return file
}
