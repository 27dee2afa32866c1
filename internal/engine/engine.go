// Package engine joins the stages: it sets them up once, and takes each query through them.
//
// In: ontologies, mappings, facts and a database; then SPARQL queries. Out: their answers as terms or
// documents, their SQL, or an account of their translation. Package qt is its public face.
//
// A panic in a stage comes back as an error from the exported function that met it.
package engine

import (
	"context"
	"io/fs"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/embedded"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/mappings"
	"github.com/qtserve/qtserve/rdf"
)

// Config says what an engine is made of.
type Config struct {
	// Ontologies, Mappings, Facts and Init name files: in Files, or if that is nil on the machine.
	Ontologies, Mappings, Facts, Init []string
	Files                             fs.FS
	// XMLCatalog names a file that maps the IRIs of imported ontologies to files.
	XMLCatalog string
	// FetchImports lets the imports that no file provides come from the network.
	FetchImports bool
	// FactsFormat and FactsBase, if set, replace the detected syntax and the base IRI of the Facts.
	FactsFormat, FactsBase string
	// Constraints, Metadata, Lenses and Rules name Ontop's side files.
	Constraints, Metadata, Lenses, Rules string
	settings.Switches
	// Bundle names the output of Compile, in place of Ontologies and Mappings.
	Bundle string
	// TranslateOnly promises that no query will run, so that a Bundle or Metadata needs no database.
	TranslateOnly bool
	// Database is a URL, "embedded" or "embedded:DIR". Empty means "embedded", which mappings accept only with Init.
	Database   string
	Connection postgres.Options
	// Trino is the URL of a cluster whose catalog is that same Database. Queries go there if they need its other
	// catalogs, or if their estimated cost, in rows, is not under TrinoAbove.
	Trino      string
	TrinoAbove int
	// PrintForTrino makes all SQL Trino's, with or without a cluster. It needs TranslateOnly.
	PrintForTrino bool
	// Store adds the semantic index of the database to the graph, and creates it if need be.
	Store bool
	// BaseIRI goes before the relative IRIs that mappings generate.
	BaseIRI string
	Remote  Remote
	// LeftoverMemory is how many bytes of rows one run may hold outside the database; 0 means the default.
	LeftoverMemory int
	// CacheSize is how many translations are kept; 0 keeps none.
	CacheSize int
	// Logger gets warnings and progress. It must not be nil.
	Logger *slog.Logger
}

// DefaultCacheSize is the CacheSize for users who have not chosen one.
const DefaultCacheSize = 1000

// releaseDelay keeps the collection of setup's garbage out of the way of the first query.
const releaseDelay = time.Second

// Engine answers queries over one virtual graph. It is safe for concurrent use.
type Engine struct {
	config    *Config
	inputs    inputs
	server    *embedded.Server // nil for a database of the user's
	db        *postgres.DB
	cluster   *cluster   // nil without Trino
	databases *databases // nil unless there are several
	catalog   *catalog.Catalog
	mappings  block.TMappings // without a store
	store     *stored         // nil without one
	remote    *outside
	cache     *cache
	families  *families
	calls     callState

	setupTime time.Duration
	release   *time.Timer
}

// Open sets up an engine. It reports the faults of all files and of the database together.
// The context bounds only the setup.
func Open(ctx context.Context, config Config) (*Engine, error) {
	e := &Engine{cache: newCache(config.CacheSize), families: newFamilies(config.CacheSize)}
	start := time.Now()
	if err := e.setUp(ctx, &config); err != nil {
		_ = e.Close() // the first fault is the one to report
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, err
	}
	e.setupTime = time.Since(start)
	e.release = time.AfterFunc(releaseDelay, debug.FreeOSMemory)
	return e, nil
}

func (e *Engine) setUp(ctx context.Context, config *Config) (err error) {
	defer fault.Recover(&err)
	in, err := e.load(ctx, config)
	if err != nil {
		return err
	}
	e.config, e.inputs = config, in
	err = concurrently(func() error { return e.saturate(ctx, config, in) }, func() error { return e.survey(ctx, in) })
	if err != nil {
		return err
	}
	return e.openRemote(ctx, config, in)
}

func (e *Engine) saturate(ctx context.Context, config *Config, in inputs) (err error) {
	if !config.Store && len(config.Ontologies)+len(config.Mappings)+len(config.Facts) == 0 && config.Bundle == "" && !config.Remote.IsSet() {
		config.Logger.Warn("the graph is empty: there is no mapping, ontology or file of facts", "hint", "to query loaded data, add --store")
	}
	if config.Store {
		err = e.openStore(ctx, config, in)
	} else {
		e.mappings, err = e.saturateWithRules(config, in)
	}
	if err != nil {
		return err
	}
	return e.saturateForTrino(ctx, config, in)
}

// inputs are what saturation needs.
type inputs struct {
	ontology   *dllite.Ontology
	assertions []assertion.Assertion
	facts      []rdf.Quad
}

func (e *Engine) load(ctx context.Context, config *Config) (inputs, error) {
	in, err := e.read(ctx, config)
	if err != nil {
		return in, err
	}
	return config.adjusted(in)
}

// read connects to the database and reads the files, each as early as what it depends on allows.
func (e *Engine) read(ctx context.Context, config *Config) (in inputs, _ error) {
	if config.Bundle != "" {
		return e.loadBundle(ctx, config)
	}
	err := concurrently(
		func() (err error) { in.ontology, err = LoadOntology(ctx, *config); return err },
		func() (err error) { in.assertions, err = e.loadMappings(ctx, config); return err },
		func() (err error) { in.facts, err = config.readGraphs(ctx, "facts", config.Facts); return err },
	)
	return in, err
}

// loadMappings binds the documents that parse even if others do not, to find their faults too.
func (e *Engine) loadMappings(ctx context.Context, config *Config) ([]assertion.Assertion, error) {
	if config.Remote.Named.isSet() {
		return e.loadNamed(ctx, config)
	}
	var documents []*mappings.Document
	loadErr := concurrently(
		func() (err error) { documents, err = config.readMappings(); return err },
		func() error { return e.connectAll(ctx, config) },
	)
	if e.catalog == nil || e.db == nil && e.cluster == nil {
		return nil, loadErr
	}
	assertions, bindErr := mappings.Bind(ctx, documents, e.catalog, e.describer(), config.BaseIRI)
	if err := e.schemaFault(); err != nil {
		return nil, errors.Join(loadErr, err)
	}
	if bindErr != nil && assertions != nil && config.SkipBadMappings {
		config.warn("; its triples are left out", bindErr)
		bindErr = nil
	}
	return assertions, errors.Join(loadErr, bindErr)
}

// concurrently runs all steps to their end, and joins their errors in the order of the steps.
func concurrently(steps ...func() error) error {
	errs := make([]error, len(steps))
	var running sync.WaitGroup
	for i, step := range steps {
		running.Go(func() {
			defer fault.Recover(&errs[i])
			errs[i] = step()
		})
	}
	running.Wait()
	return errors.Join(errs...)
}

// Ping checks that the database answers, if there is one.
func (e *Engine) Ping(ctx context.Context) error {
	if e.db == nil && e.cluster != nil && e.cluster.db != nil {
		return e.cluster.db.Ping(ctx)
	} else if e.db == nil {
		return nil
	}
	return errors.Join(e.db.Ping(ctx), e.databases.ping(ctx))
}

// Close waits for running queries, disconnects, and stops an embedded database.
func (e *Engine) Close() error {
	if e.release != nil {
		e.release.Stop()
	}
	if e.remote != nil {
		e.remote.close()
	}
	if e.cluster != nil && e.cluster.db != nil {
		e.cluster.db.Close()
	}
	e.databases.close()
	if e.db != nil {
		e.db.Close()
	}
	if e.server != nil {
		return e.server.Stop()
	}
	return nil
}
