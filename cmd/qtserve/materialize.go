package main

import (
	"archive/zip"
	"compress/gzip"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
)

// materializer is the command materialize.
type materializer struct {
	*setup
	out                              output
	compression                      compression
	intoStore, separate, noStreaming bool
}

func materializeCommand() *cobra.Command {
	m := &materializer{setup: newSetup()}
	command := newCommand(&cobra.Command{
		Use:     "materialize",
		Short:   "Write the whole graph as RDF",
		Example: "  qtserve materialize -m mapping.obda --db postgres://localhost/wells -o wells.nt",
	}, m.run)
	flags := command.Flags()
	m.out.addFlags(flags, "nquads, ntriples, turtle, trig, rdfxml, jsonld or rdfjson")
	flags.Var(newChoice(&m.compression, compressions, "no_compression"), "compression", "`METHOD`: gzip, zip or no_compression")
	flags.BoolVar(&m.separate, "separate-files", false, "write a file for each class and property, into the folder of -o")
	flags.BoolVar(&m.noStreaming, "no-streaming", false, "has no effect: rows are always streamed")
	flags.BoolVar(&m.intoStore, "into-store", false, "copy what the mappings and facts state into the store, without inferences")
	m.addEngineFlags(flags)
	return command
}

func (m *materializer) run(ctx context.Context) error {
	if m.noStreaming {
		logger.Warn("--no-streaming has no effect: rows are always streamed, and the output is the same")
	}
	switch {
	case m.intoStore && (m.separate || m.compression != ""):
		return usagef("leave out --separate-files and --compression", "--into-store writes no file")
	case m.intoStore:
		return m.materializeIntoStore(ctx, m.out)
	case m.separate && isStandardOutput(m.out.path):
		return usagef("name one with -o FOLDER", "--separate-files needs a folder")
	}
	if err := m.resolve(); err != nil {
		return err
	}
	path, format, err := m.target()
	if err != nil {
		return err
	}
	if m.separate {
		return m.writeSeparately(ctx, format)
	}
	err = m.writeWithEngine(ctx, path, func(e *engine.Engine, w io.Writer) error {
		query, err := e.AllQuads(m.options)
		if err != nil {
			return err
		}
		return m.compression.write(w, path, func(w io.Writer) error { return query.Write(ctx, w, format) })
	})
	if err == nil && path != m.out.path {
		logger.Info("Wrote " + path + ", as Ontop would call it")
	}
	return err
}

// target returns the file to write and its format. Ontop gives a file the extensions of its format and compression.
func (m *materializer) target() (path string, _ *engine.Format, _ error) {
	plain := m.out
	plain.path = strings.TrimSuffix(plain.path, string(m.compression))
	if !m.isCalledAsOntop() {
		format, err := plain.format(sparql.Describe, "nquads")
		return m.out.path, format, err
	}
	format, err := plain.format(sparql.Describe, "rdfxml")
	if info, statErr := os.Stat(m.out.path); err != nil || isStandardOutput(m.out.path) || statErr == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return m.out.path, format, err
	}
	if extension := filepath.Ext(plain.path); !slices.Contains(format.Names, strings.ToLower(strings.TrimPrefix(extension, "."))) {
		plain.path = strings.TrimSuffix(plain.path, extension) + extensionOf(format)
	}
	return plain.path + string(m.compression), format, nil
}

// extensionOf returns the usual extension of a format's files, which is the shortest of its first two names.
func extensionOf(format *engine.Format) string {
	return "." + slices.MinFunc(format.Names[:min(len(format.Names), 2)], func(a, b string) int { return len(a) - len(b) })
}

// compression is the extension of a method, or empty for none.
type compression string

var compressions = map[string]compression{"no_compression": "", "gzip": ".gz", "zip": ".zip"}

// write compresses what content writes to the file at path. After an error the archive lacks its end, so it is visibly cut.
func (c compression) write(w io.Writer, path string, content func(io.Writer) error) (err error) {
	var archive io.Closer
	switch c {
	case compressions["gzip"]:
		z := gzip.NewWriter(w)
		archive, w = z, z
	case compressions["zip"]:
		z, entry := zip.NewWriter(w), "graph"
		if !isStandardOutput(path) {
			entry = strings.TrimSuffix(filepath.Base(path), string(c))
		}
		archive = z
		if w, err = z.CreateHeader(&zip.FileHeader{Name: entry, Method: zip.Deflate, Modified: time.Now()}); err != nil {
			return err
		}
	}
	if err := content(w); err != nil || archive == nil {
		return err
	}
	return archive.Close()
}
