package engine

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/owlsyntax"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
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
	triples, err := config.readOntologies(ctx)
	if err != nil {
		return nil, err
	}
	return config.classify(triples)
}

func (c *Config) classify(triples []rdf.Quad) (*dllite.Ontology, error) {
	o, err := ontology.Classify(triples)
	if err != nil {
		return nil, err
	}
	if skipped := o.Skipped(); len(skipped) > 0 {
		c.Logger.Warn(fmt.Sprintf("axioms outside OWL 2 QL are skipped, wholly or in part: %d in all, such as %s (%s)",
			len(skipped), skipped[0].Axiom, skipped[0].Reason))
	}
	return o, nil
}

// readGraphs merges the files of facts. The role keeps their blank nodes apart from those of another call.
func (c *Config) readGraphs(ctx context.Context, role string, files []string) (quads []rdf.Quad, _ error) {
	var format *rdf.Format
	if c.FactsFormat != "" {
		named, err := FindFormat(sparql.Construct, c.FactsFormat)
		if err != nil {
			return nil, source.Errorf(source.Pos{}, errors.FlattenHints(err), "--facts-format %q is not an RDF syntax", c.FactsFormat)
		}
		format = &named.graph
	}
	if c.FactsBase != "" && !iri.IsValid(c.FactsBase) {
		return nil, source.Errorf(source.Pos{}, "give one such as http://example.org/", "--facts-base-iri %q is not an absolute IRI", c.FactsBase)
	}
	var errs []error
	for i, file := range distinctFiles(files) {
		f, err := c.open(file)
		if err == nil {
			d := graphDocument{name: file, base: cmp.Or(c.FactsBase, c.base(file)), format: format}
			quads, err = d.appendTo(ctx, quads, f, blankPrefix(role, i+1))
			f.Close()
		}
		errs = append(errs, err)
	}
	return quads, errors.Join(errs...)
}

func blankPrefix(role string, document int) string { return fmt.Sprintf("qt-%s%d-", role, document) }

// graphDocument is in a syntax of RDF or of OWL.
type graphDocument struct {
	name, base string
	format     *rdf.Format // nil if the content tells
}

// headSize is how much of a document tells its syntax.
const headSize = 8 << 10

// open returns the document's quads, and what tells its prefixes once the first quad has been read.
func (d graphDocument) open(r io.Reader) (iter.Seq2[rdf.Quad, error], func() map[string]string, error) {
	in := bufio.NewReaderSize(r, headSize)
	head, err := in.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, errors.Wrap(err, d.name)
	}
	syntax := owlsyntax.None
	if d.format == nil {
		syntax, d.format = owlsyntax.Detect(head), new(rdf.DetectFormat(d.name, head))
	}
	if syntax == owlsyntax.None {
		parser := rdf.NewParser(in, *d.format, d.name, d.base)
		return parser.Quads(), parser.Prefixes, nil
	}
	text, err := io.ReadAll(source.NewReader(in, d.name))
	if err != nil {
		return nil, nil, err
	}
	document, err := owlsyntax.Parse(text, syntax, d.name, d.base)
	return func(yield func(rdf.Quad, error) bool) {
		for i := 0; i < len(document.Triples) && yield(document.Triples[i], nil); i++ {
		}
	}, func() map[string]string { return document.Prefixes }, err
}

func (d graphDocument) appendTo(ctx context.Context, quads []rdf.Quad, r io.Reader, blankPrefix string) ([]rdf.Quad, error) {
	all, _, err := d.open(r)
	if err != nil {
		return quads, err
	}
	for q, err := range all {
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
