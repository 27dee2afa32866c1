package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/bootstrap"
	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/rdf"
)

// bootstrapper has flags of its own for the files that it writes: those of a configuration are the user's work.
type bootstrapper struct {
	*setup
	base, mapping, ontology string
}

func bootstrapCommand() *cobra.Command {
	b := &bootstrapper{setup: newSetup()}
	command := newCommand(&cobra.Command{
		Use:     "bootstrap",
		Short:   "Write a first mapping and ontology for a database",
		Example: "  qtserve bootstrap --db postgres://localhost/wells -b http://example.org/ -m mapping.ttl -t ontology.ttl",
	}, b.run)
	flags := command.Flags()
	flags.StringVarP(&b.base, "base-iri", "b", "", "`IRI` that goes before the names of tables")
	flags.StringVarP(&b.mapping, "mapping", "m", "", "write the mapping to `FILE`: .obda if its name ends so, else R2RML; standard output if not given")
	flags.StringVarP(&b.ontology, "ontology", "t", "", "write an ontology to `FILE`: RDF/XML if its name ends in .owl or .rdf, else Turtle")
	b.addConnectionFlags(flags)
	return command
}

func (b *bootstrapper) check() error {
	if b.base == "" {
		return usagef("give one such as -b http://example.org/", "bootstrap needs a base IRI")
	}
	if err := bootstrap.CheckBase(b.base); err != nil {
		return usage(err)
	}
	if err := b.resolveDatabase("bootstrap"); err != nil {
		return err
	}
	if b.isCalledAsOntop() {
		b.mapping, b.ontology = cmp.Or(b.mapping, os.Getenv("ONTOP_MAPPING_FILE")), cmp.Or(b.ontology, os.Getenv("ONTOP_ONTOLOGY_FILE"))
	}
	if b.ontology != "" && (filepath.Clean(b.ontology) == filepath.Clean(b.mapping) || isStandardOutput(b.ontology) && isStandardOutput(b.mapping)) {
		return usagef("give -m and -t different files", "the mapping and the ontology would go to the same place")
	}
	return nil
}

func (b *bootstrapper) run(ctx context.Context) error {
	if err := b.check(); err != nil {
		return err
	}
	b.config.BaseIRI = b.base
	m, err := engine.Bootstrap(ctx, b.config)
	if err != nil {
		return err
	}
	for _, omitted := range m.Omitted {
		logger.Warn(omitted)
	}
	text := m.R2RML()
	if strings.EqualFold(filepath.Ext(b.mapping), ".obda") {
		if text, err = m.OBDA(); err != nil {
			return err
		}
	}
	// The mapping gets its name last, so that a fault in either file leaves both as they were.
	err = writeOutput(b.mapping, func(w io.Writer) error {
		if _, err := io.WriteString(w, text); err != nil || b.ontology == "" {
			return err
		}
		return writeOutput(b.ontology, func(w io.Writer) error { return m.WriteOntology(w, rdf.DetectFormat(b.ontology, nil)) })
	})
	if err == nil {
		logger.Info(fmt.Sprintf("Tables and views mapped: %d", m.Tables()))
	}
	return err
}
