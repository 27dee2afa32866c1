package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/rdf"
)

// resolveForWriting is resolve for a command that changes the store, and so needs a database that outlasts it.
func (s *setup) resolveForWriting() error {
	if err := s.resolve(); err != nil {
		return err
	}
	s.config.Store = true
	if s.config.Database == "" {
		return usagef("add --db embedded:DIR to keep it in a folder, or --db postgres://USER@HOST/DATABASE", "the store needs a database")
	}
	if s.config.Database == "embedded" {
		logger.Warn("the database is temporary, so nothing is kept", "hint", "use --db embedded:DIR")
	}
	return nil
}

func loadCommand() *cobra.Command {
	var (
		s     = newSetup()
		files []string
		graph string
	)
	command := newCommand(&cobra.Command{
		Use:   "load FILE...",
		Short: "Add RDF files to the store",
		Long:  "Add RDF files to the store, all of them or none. They may be compressed with gzip; - is standard input.",
		Example: "  qtserve load --db embedded:wells.db -t ontology.owl wells.ttl cores.nt.gz\n" +
			"  qtserve serve --db embedded:wells.db -t ontology.owl --store",
	}, func(ctx context.Context) error {
		var into rdf.Term
		if graph != "" {
			if into = rdf.NewIRI(graph); !iri.IsValid(graph) {
				return usagef("write it whole, without angle brackets", "--graph: %q is not an absolute IRI", graph)
			}
		}
		if err := s.resolveForWriting(); err != nil {
			return err
		}
		return s.load(ctx, files, into)
	})
	command.Args = func(_ *cobra.Command, args []string) error {
		if files = args; len(args) == 0 {
			return usagef("name RDF files, or - for standard input", "there is nothing to load")
		}
		return nil
	}
	command.Flags().StringVar(&graph, "graph", "", "put the triples in the named graph `IRI`; quads keep their own")
	s.addEngineFlags(command.Flags())
	return command
}

func (s *setup) load(ctx context.Context, files []string, into rdf.Term) error {
	var (
		documents []update.Document
		progress  loadProgress
	)
	for _, file := range files {
		d, size := update.Document{Name: file, Base: iri.FromPath(file), Into: into}, int64(-1)
		open := func() (io.ReadCloser, error) { return source.Open(file) }
		switch info, err := os.Stat(file); {
		case slices.ContainsFunc(documents, func(other update.Document) bool { return filepath.Clean(other.Name) == filepath.Clean(file) }):
			continue // which would double its blank nodes
		case file == "-":
			d.Name, d.Base, open = "standard input", "", func() (io.ReadCloser, error) { return untilDone(ctx, os.Stdin), nil }
		case err != nil || info.IsDir():
			if _, err := open(); err != nil {
				return err // before the setup, and before the other files have been read in vain
			}
		case info.Mode().IsRegular():
			size = info.Size()
		}
		d.Open = progress.watch(open, size)
		documents = append(documents, d)
	}
	return s.withEngine(ctx, func(e *engine.Engine) error {
		start := time.Now()
		progress.show()
		count, err := e.LoadDocuments(ctx, documents)
		progress.hide()
		if err == nil {
			logger.Info(fmt.Sprintf("Loaded %s in %.1f s", statements(count), time.Since(start).Seconds()))
		}
		return err
	})
}

func statements(count int) string {
	if count == 1 {
		return "1 statement"
	}
	return fmt.Sprintf("%d statements", count)
}

// untilDone lets Ctrl-C end the wait for a terminal or a pipe.
func untilDone(ctx context.Context, r io.Reader) io.ReadCloser {
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(writer, r)
		writer.CloseWithError(err)
	}()
	return reader
}

// loadProgress shows on a terminal how much of the files has been read.
type loadProgress struct {
	total  int64 // negative if unknown
	unread int   // files
	bar    *progressbar.ProgressBar
}

// watch takes a negative size for a stream.
func (p *loadProgress) watch(open func() (io.ReadCloser, error), size int64) func() (io.ReadCloser, error) {
	if p.unread++; size < 0 || p.total < 0 {
		p.total = -1
	} else {
		p.total += size
	}
	return func() (io.ReadCloser, error) {
		file, err := open()
		if err != nil || p.bar == nil {
			return file, err
		}
		return watchedFile{ReadCloser: file, progress: p}, nil
	}
}

func (p *loadProgress) show() {
	if p.total != 0 && term.IsTerminal(int(os.Stderr.Fd())) {
		p.bar = newBar(p.total, "Reading", progressbar.OptionShowBytes(true))
	}
}

func (p *loadProgress) hide() {
	if p.bar != nil {
		_ = p.bar.Finish() // a bar that cannot be drawn does not matter
	}
}

func newBar(total int64, phase string, options ...progressbar.Option) *progressbar.ProgressBar {
	return progressbar.NewOptions64(total, append(options, progressbar.OptionSetDescription(phase), progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true))...)
}

type watchedFile struct {
	io.ReadCloser
	progress *loadProgress
}

func (f watchedFile) Read(buffer []byte) (int, error) {
	n, err := f.ReadCloser.Read(buffer)
	_ = f.progress.bar.Add(n) // it fails only for a file that has grown
	return n, err
}

func (f watchedFile) Close() error {
	if f.progress.unread--; f.progress.unread == 0 {
		f.progress.hide()
		f.progress.bar = newBar(-1, "Indexing")
	}
	return f.ReadCloser.Close()
}

func updateCommand() *cobra.Command {
	s, in := newSetup(), input{}
	command := newCommand(&cobra.Command{
		Use:     "update",
		Short:   "Change the store with SPARQL Update",
		Example: "  qtserve update --db embedded:wells.db -e 'INSERT DATA { <urn:well:1> a <urn:Well> }'",
	}, func(ctx context.Context) error {
		if err := in.check(); err != nil {
			return err
		}
		if err := s.resolveForWriting(); err != nil {
			return err
		}
		request, err := in.readText(ctx, s.options)
		if err == nil {
			_, err = request.ParseUpdate()
		}
		if err != nil {
			return err
		}
		request.ReadFiles = true
		return s.withEngine(ctx, func(e *engine.Engine) error { return e.Update(ctx, request) })
	})
	command.Flags().StringVarP(&in.file, "query", "q", "", "read the update from `FILE`; - is standard input")
	command.Flags().StringVarP(&in.text, "execute", "e", "", "the update's `TEXT`")
	s.addEngineFlags(command.Flags())
	return command
}

func (s *setup) materializeIntoStore(ctx context.Context, out output) error {
	if out != (output{}) {
		return usagef("leave out -f and -o", "--into-store writes no file")
	}
	if err := s.resolveForWriting(); err != nil {
		return err
	}
	return s.withEngine(ctx, func(e *engine.Engine) error {
		count, err := e.MaterializeIntoStore(ctx, s.options)
		if err == nil {
			logger.Info("Stored " + statements(count))
		}
		return err
	})
}
