// Package qt is the transformation manager: it answers SPARQL over a relational database by translating it to SQL.
//
// In: a [Config] that names ontologies, mappings and a database; then queries. Out: their answers, streamed as
// terms or as a document, their SQL, or an account of the translation.
//
// [Open] sets up an [Engine] once. [Engine.Prepare] translates a [Query], which can then run any number of times.
// [Engine.Materialize] streams the whole graph. [Engine.Load] and [Engine.Update] write to the store.
//
// An error names the place and the cause of each fault, and [Report] adds what to try.
package qt

import (
	"cmp"
	"context"
	"io/fs"
	"iter"
	"log/slog"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/rdf"
)

// Config says what an engine is made of. Set its fields by name, as more may be added.
type Config struct {
	// Ontologies are OWL 2 QL files, Mappings are R2RML, .obda or YAML files, and Facts are RDF files
	// that add to the graph. Each file's format is told from its content.
	Ontologies, Mappings, Facts []string
	// Bundle is a file from qtserve compile, in place of Ontologies and Mappings.
	Bundle string

	// Database is a postgres:// or jdbc:postgresql:// URL, "embedded" for a temporary PostgreSQL of the
	// engine's own, or "embedded:DIR" for one that is kept. Empty means "embedded", unless there are
	// Mappings and no Init.
	Database string
	// Init names SQL scripts to run on a new embedded database.
	Init []string
	// Store adds the triples that are stored in the database to the graph, and allows [Engine.Load] and
	// [Engine.Update]. The first use creates tables in the schema qtserve, and a changed ontology reindexes them.
	Store bool

	// Files holds all the files named above. If it is nil, they are the machine's.
	Files fs.FS
	// BaseIRI goes before the relative IRIs that mappings generate.
	BaseIRI string
	// CacheSize is how many translations are kept. 0 means 1000, and a negative number none.
	CacheSize int
	// Logger gets warnings, such as of axioms outside OWL 2 QL. If it is nil, [slog.Default] does.
	Logger *slog.Logger
}

// Engine answers queries over one virtual graph. It is safe for concurrent use.
type Engine struct{ inner *engine.Engine }

// Open reads the files, connects to the database and compiles the mappings. It reports all faults together.
// The context bounds only the setup.
func Open(ctx context.Context, config Config) (*Engine, error) {
	inner, err := engine.Open(ctx, engine.Config{
		Ontologies: config.Ontologies, Mappings: config.Mappings, Facts: config.Facts, Bundle: config.Bundle,
		Database: config.Database, Init: config.Init, Store: config.Store, Files: config.Files, BaseIRI: config.BaseIRI,
		CacheSize: cmp.Or(config.CacheSize, engine.DefaultCacheSize), Logger: cmp.Or(config.Logger, slog.Default()),
	})
	if err != nil {
		return nil, err
	}
	return &Engine{inner: inner}, nil
}

// Close waits for running queries, disconnects, and stops an embedded database.
func (e *Engine) Close() error { return e.inner.Close() }

// Prepare translates a SPARQL 1.1 query, and runs nothing.
func (e *Engine) Prepare(ctx context.Context, query string, options ...Option) (*Query, error) {
	request, err := newRequest(ctx, query, options)
	if err != nil {
		return nil, err
	}
	inner, err := e.inner.Prepare(request)
	if err != nil {
		return nil, err
	}
	return &Query{inner: inner}, nil
}

// Explain tells what each stage makes of a query, and runs nothing. The text is for people, and may change.
func (e *Engine) Explain(ctx context.Context, query string, options ...Option) (string, error) {
	request, err := newRequest(ctx, query, options)
	if err != nil {
		return "", err
	}
	return e.inner.Explain(request)
}

// Materialize streams the data and what it entails about named individuals, each quad once.
// An error ends the sequence. It takes no [WithDataset].
func (e *Engine) Materialize(ctx context.Context, options ...Option) iter.Seq2[rdf.Quad, error] {
	return sequence(func(yield func(rdf.Quad) error) error {
		request, err := newRequest(ctx, "", options)
		if err != nil {
			return err
		}
		if request.Dataset != nil {
			return errDatasetOfGraph
		}
		all, err := e.inner.AllQuads(request.Options)
		if err != nil {
			return err
		}
		return all.Quads(ctx, yield)
	})
}

// Report spells an error of this package for people: each fault on a line, followed by what to try.
func Report(err error) string {
	if err == nil {
		return ""
	}
	return fault.Text(err)
}
