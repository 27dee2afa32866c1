package engine

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/mappings"
	"github.com/qtserve/qtserve/ontology"
	"github.com/qtserve/qtserve/rdf"
)

// LoadOntology reads and classifies the configuration's ontologies, and warns of what it leaves out.
func LoadOntology(ctx context.Context, config Config) (_ *dllite.Ontology, err error) {
	defer fault.Recover(&err)
	if config.Bundle != "" {
		b, err := config.readBundle()
		if err != nil {
			return nil, err
		}
		return config.classify(b.Ontology)
	}
	triples, err := config.readGraphs(ctx, "ontology", config.Ontologies)
	if err != nil {
		return nil, err
	}
	return config.classify(triples)
}

func (c *Config) classify(triples []rdf.Quad) (*dllite.Ontology, error) {
	loaded := c.ontologyNames(triples)
	o, err := ontology.Classify(triples)
	if err != nil {
		return nil, err
	}
	if skipped := o.Skipped(); len(skipped) > 0 {
		c.Logger.Warn(fmt.Sprintf("axioms outside OWL 2 QL are skipped, wholly or in part: %d in all, such as %s (%s)",
			len(skipped), skipped[0].Axiom, skipped[0].Reason))
	}
	for _, name := range o.Imports() {
		if !loaded[withoutSeparator(name)] && c.Bundle == "" { // Compile has told, and knew the files
			c.Logger.Warn("the imported ontology <"+name+"> was not loaded, so its axioms are missing",
				"hint", "imports are never fetched: give its file as another ontology (-t FILE)")
		}
	}
	return o, nil
}

// ontologyNames returns the IRIs by which an import may name one of the documents.
func (c *Config) ontologyNames(triples []rdf.Quad) map[string]bool {
	names := map[string]bool{}
	for _, file := range c.Ontologies {
		names[c.base(file)] = true
	}
	for _, t := range triples {
		switch {
		case t.Predicate.Value() == vocab.OWL+"versionIRI":
			names[withoutSeparator(t.Object.Value())] = true
		case t.Predicate.Value() == vocab.Type && t.Object.Value() == vocab.OWL+"Ontology":
			names[withoutSeparator(t.Subject.Value())] = true
		}
	}
	return names
}

// withoutSeparator lets an import that is spelled as a namespace find its ontology.
func withoutSeparator(name string) string { return strings.TrimRight(name, "#/") }

// readGraphs merges RDF documents. The role keeps their blank nodes apart from those of another call.
func (c *Config) readGraphs(ctx context.Context, role string, files []string) (quads []rdf.Quad, _ error) {
	var errs []error
	for i, file := range distinctFiles(files) {
		var err error
		quads, err = c.appendGraph(ctx, quads, file, fmt.Sprintf("qt-%s%d-", role, i+1))
		errs = append(errs, err)
	}
	return quads, errors.Join(errs...)
}

// headSize is how much of a document rdf.DetectFormat looks at.
const headSize = 8 << 10

func (c *Config) appendGraph(ctx context.Context, quads []rdf.Quad, file, blankPrefix string) ([]rdf.Quad, error) {
	f, err := c.open(file)
	if err != nil {
		return quads, err
	}
	defer f.Close()
	in := bufio.NewReaderSize(f, headSize)
	head, err := in.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return quads, errors.Wrap(err, file)
	}
	for q, err := range rdf.Parse(in, rdf.DetectFormat(file, head), file, c.base(file)) {
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return quads, err
		}
		for _, term := range [...]*rdf.Term{&q.Subject, &q.Object, &q.Graph} {
			if term.Kind() == rdf.Blank {
				*term = rdf.NewBlank(blankPrefix + term.Value())
			}
		}
		if len(quads) == cap(quads) {
			quads = slices.Grow(quads, len(quads)) // append's smaller steps would copy a large graph five times over
		}
		quads = append(quads, q)
	}
	return quads, nil
}

// readMappings returns the documents that parse, and the faults of the others.
func (c *Config) readMappings() (documents []*mappings.Document, _ error) {
	var errs []error
	for _, file := range distinctFiles(c.Mappings) {
		var document *mappings.Document
		text, err := c.readText(file)
		if err == nil {
			document, err = mappings.Parse(file, text)
		}
		if errs = append(errs, err); err == nil {
			documents = append(documents, document)
		}
	}
	return documents, errors.Join(errs...)
}

// distinctFiles drops repeats, which would otherwise double a file's blank nodes.
func distinctFiles(files []string) (distinct []string) {
	for _, file := range files {
		if !slices.ContainsFunc(distinct, func(other string) bool { return filepath.Clean(other) == filepath.Clean(file) }) {
			distinct = append(distinct, file)
		}
	}
	return distinct
}

func (c *Config) open(file string) (io.ReadCloser, error) {
	if c.Files == nil {
		return source.Open(file)
	}
	f, err := c.Files.Open(file)
	if err != nil {
		return nil, &source.InputError{At: source.Pos{File: file}, Err: errors.WithHint(errors.UnwrapAll(err), "check the path")}
	}
	return f, nil
}

func (c *Config) readText(file string) ([]byte, error) {
	if c.Files == nil {
		return source.ReadFile(file)
	}
	f, err := c.open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(source.NewReader(f, file))
}

// base is what relative IRIs resolve against in a document that declares no base.
func (c *Config) base(file string) string {
	if c.Files != nil {
		file = "/" + file
	}
	return iri.FromPath(file)
}
