package conformance

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

const (
	rdb2rdf     = "http://purl.org/NET/rdb2rdf-test#"
	identifier  = "http://purl.org/dc/terms/identifier"
	rdb2rdfBase = "http://example.com/base/"
)

func TestR2RML(t *testing.T) {
	t.Parallel()
	folder := testenv.Shared(t, "suites", "r2rml")
	s, database := newSuite(t, nil), pgtest.NewDatabase(t)
	for _, c := range mappingCases(t, folder, "R2RML", 62) {
		name := c.Get(identifier).Value()
		s.run(name, func(t *testing.T) string {
			resetDatabase(t, database, filepath.Join(folder, "databases"), c)
			config := configFor(database, map[string][]byte{"mapping.ttl": readFile(t, filepath.Join(folder, name, c.Get(rdb2rdf+"mappingDocument").Value()))})
			config.Mappings, config.BaseIRI = []string{"mapping.ttl"}, rdb2rdfBase
			got, err := materialize(t, config)
			if c.Get(rdb2rdf+"hasExpectedOutput").Value() == "false" {
				return diffRefusal(err)
			}
			noError(t, err)
			return w3c.DiffQuads(w3c.ReadQuads(t, filepath.Join(folder, name, c.Get(rdb2rdf+"output").Value()), rdb2rdfBase), got)
		})
	}
}

// diffRefusal accepts a fault with a place in the mapping, or a data error.
func diffRefusal(err error) string {
	var placed *source.InputError
	switch {
	case err == nil:
		return "the mapping was accepted"
	case !fault.IsBug(err) && (errors.As(err, &placed) && placed.At.Line > 0 || strings.Contains(err.Error(), "data error")):
		return ""
	}
	return "the mapping was refused for another reason: " + fault.Text(err)
}

// The graph must be the same in either syntax, and the ontology must add nothing to it.
func TestDirectMapping(t *testing.T) {
	t.Parallel()
	folder := testenv.Shared(t, "suites", "r2rml", "direct-mapping")
	s, database := newSuite(t, nil), pgtest.NewDatabase(t)
	for _, c := range mappingCases(t, folder, "DirectMapping", 24) {
		s.run(c.Get(identifier).Value(), func(t *testing.T) (diff string) {
			resetDatabase(t, database, folder, c)
			config := configFor(database, nil)
			config.BaseIRI = rdb2rdfBase
			m, err := engine.Bootstrap(t.Context(), config)
			noError(t, err)
			obda, err := m.OBDA()
			noError(t, err)
			var ontology bytes.Buffer
			noError(t, m.WriteOntology(&ontology, rdf.RDFXML))
			want := w3c.ReadQuads(t, filepath.Join(folder, c.Get(rdb2rdf+"output").Value()), rdb2rdfBase)
			for _, mapping := range []string{m.R2RML(), obda} {
				config := configFor(database, map[string][]byte{"mapping": []byte(mapping), "ontology.owl": ontology.Bytes()})
				config.Mappings, config.Ontologies = []string{"mapping"}, []string{"ontology.owl"}
				got, err := materialize(t, config)
				noError(t, err)
				if wrong := w3c.DiffQuads(want, got); wrong != "" {
					diff += mapping + wrong
				}
			}
			return diff
		})
	}
}

func mappingCases(t *testing.T, folder, class string, count int) []w3c.Node {
	cases := w3c.NewGraph(w3c.ReadQuads(t, filepath.Join(folder, "manifest.ttl"), "")).OfType(rdb2rdf + class)
	expectCount(t, len(cases), count)
	return cases
}

// resetDatabase leaves only a case's tables in the database. It prefers a script's version for PostgreSQL.
func resetDatabase(t *testing.T, database, folder string, c w3c.Node) {
	script := filepath.Join(folder, c.Get(rdb2rdf+"database").Get(rdb2rdf+"sqlScriptFile").Value())
	text, err := os.ReadFile(strings.TrimSuffix(script, ".sql") + "-postgresql.sql")
	if err != nil {
		text = readFile(t, script)
	}
	pgtest.Exec(t, database, "DROP SCHEMA public CASCADE; CREATE SCHEMA public;\n"+string(text))
}

// materialize returns the whole graph, and fails the test if a quad comes twice.
func materialize(t *testing.T, config engine.Config) (quads []rdf.Quad, _ error) {
	e, err := engine.Open(t.Context(), config)
	if err != nil {
		return nil, err
	}
	defer e.Close()
	q, err := e.AllQuads(engine.Options{Reasoning: translate.Full})
	if err != nil {
		return nil, err
	}
	seen := map[rdf.Quad]bool{}
	err = q.Quads(t.Context(), func(quad rdf.Quad) error {
		if seen[quad] {
			t.Errorf("%v comes twice", quad)
		}
		seen[quad], quads = true, append(quads, quad)
		return nil
	})
	return quads, err
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	text, err := os.ReadFile(path)
	noError(t, err)
	return text
}
