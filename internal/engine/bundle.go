package engine

import (
	"cmp"
	"context"
	"io"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/bundle"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlgen"
)

// Compile reads the configuration's files and its database's catalog, and writes them as a bundle.
// It reports the faults of all files together, and then writes nothing.
func Compile(ctx context.Context, config Config, w io.Writer) (err error) {
	e := &Engine{}
	defer func() { err = errors.Join(err, e.Close()) }()
	defer fault.Recover(&err)
	if config.Rules != "" {
		return source.Errorf(source.Pos{File: config.Rules}, "give --sparql-rules together with --bundle instead", "a bundle cannot hold SPARQL rules")
	}
	if err := config.refuseNamed("a bundle"); err != nil {
		return err
	}
	config.TranslateOnly = true
	b := &bundle.Bundle{}
	err = concurrently(
		func() (err error) {
			if b.Ontology, err = config.readOntologies(ctx); err == nil {
				_, err = config.classify(b.Ontology)
			}
			return err
		},
		func() (err error) { b.Assertions, err = e.loadMappings(ctx, &config); return err },
		func() (err error) { b.Facts, err = config.readGraphs(ctx, "bundled", config.Facts); return err },
	)
	if err != nil {
		return err
	}
	b.Catalog = e.catalog
	return b.Write(w)
}

func (c *Config) readBundle() (*bundle.Bundle, error) {
	if len(c.Ontologies)+len(c.Mappings) > 0 {
		return nil, source.Errorf(source.Pos{File: c.Bundle}, "leave out -t and -m, or compile them into a new bundle",
			"a bundle takes the place of ontologies and mappings")
	}
	if file := cmp.Or(c.Constraints, c.Metadata, c.Lenses); file != "" {
		return nil, source.Errorf(source.Pos{File: file}, "leave out -c, -d and -l, or compile them into a new bundle",
			"a bundle takes the place of constraints, metadata and lenses")
	}
	f, err := c.open(c.Bundle)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(f)
	if err != nil {
		return nil, errors.Wrap(err, c.Bundle)
	}
	return bundle.Read(c.Bundle, data)
}

// loadBundle is load for a bundle, whose keys are trusted only once the database is seen to have them.
func (e *Engine) loadBundle(ctx context.Context, config *Config) (in inputs, _ error) {
	if err := config.refuseNamed("a bundle"); err != nil {
		return in, err
	}
	unnamed := config.Database == "" && len(config.Init) == 0
	var b *bundle.Bundle
	err := concurrently(
		func() (err error) {
			if b, err = config.readBundle(); err == nil {
				in.ontology, err = config.classify(b.Ontology)
			}
			return err
		},
		func() error {
			if unnamed {
				return nil
			}
			return e.connectAll(ctx, config)
		},
		func() (err error) { in.facts, err = config.readGraphs(ctx, "facts", config.Facts); return err },
	)
	if err != nil {
		return in, err
	}
	in.assertions, in.facts = b.Assertions, append(b.Facts, in.facts...)
	switch {
	case !unnamed && e.db == nil:
		err := b.CheckThrough(config.Bundle, e.catalog, sqlgen.TrinoReads)
		return in, cmp.Or(e.schemaFault(), err)
	case !unnamed:
		err := b.Check(ctx, config.Bundle, e.catalog, e.describer())
		return in, cmp.Or(e.schemaFault(), err)
	case config.TranslateOnly && !config.Store:
		e.catalog = b.Catalog
		return in, nil
	case len(b.Assertions) > 0:
		return in, needsDatabase(config.Bundle)
	}
	return in, e.connect(ctx, config)
}
