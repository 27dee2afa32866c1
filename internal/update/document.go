package update

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/rand"
	"io"
	"iter"
	"net/url"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/rdf"
)

// Apart renames the blank nodes of quads to ones that nothing else has.
func Apart(quads iter.Seq2[rdf.Quad, error]) iter.Seq2[rdf.Quad, error] {
	prefix := freshPrefix()
	return relabelled(quads, func(label string) string { return prefix + label })
}

func freshPrefix() string { return "b" + rand.Text() }

func relabelled(quads iter.Seq2[rdf.Quad, error], relabel func(string) string) iter.Seq2[rdf.Quad, error] {
	return func(yield func(rdf.Quad, error) bool) {
		for q, err := range quads {
			for _, t := range [...]*rdf.Term{&q.Subject, &q.Object, &q.Graph} {
				if t.Kind() == rdf.Blank {
					*t = rdf.NewBlank(relabel(t.Value()))
				}
			}
			if !yield(q, err) {
				return
			}
		}
	}
}

// Document is RDF to be stored, which may be compressed with gzip.
type Document struct {
	Open func() (io.ReadCloser, error)
	// Name stands for the document in errors. Base resolves relative IRIs.
	Name, Base string
	// Format, if nil, is told from the content and the name.
	Format *rdf.Format
	// Into, unless zero, takes the triples of the document's default graph.
	Into rdf.Term
	// NewParser, if set, reads a syntax that package rdf does not know.
	NewParser func(io.Reader) Parser
	// KeepLabels takes a labelled blank node for the one that has this label in answers.
	KeepLabels bool
	// Declared, if set, gets the document's prefixes once it has been read.
	Declared func(prefixes map[string]string)
}

// Parser is the part of rdf.Parser that a Document needs. Labels of anonymous nodes start with a hyphen.
type Parser interface {
	Quads() iter.Seq2[rdf.Quad, error]
	Position() (line, column int)
	Prefixes() map[string]string
}

// Quads reads the document. Its blank nodes are new unless kept, and a quad that the store cannot hold is an error with its place.
func (d Document) Quads() iter.Seq2[rdf.Quad, error] {
	prefix := freshPrefix()
	return relabelled(func(yield func(rdf.Quad, error) bool) {
		if err := d.read(func(q rdf.Quad) bool { return yield(q, nil) }); err != nil {
			yield(rdf.Quad{}, err)
		}
	}, func(label string) string {
		if d.KeepLabels && !strings.HasPrefix(label, "-") {
			return rdftext.ReadBlankLabel(label)
		}
		return prefix + label
	})
}

func (d Document) read(yield func(rdf.Quad) bool) error {
	file, err := d.Open()
	if err != nil {
		return err
	}
	defer file.Close()
	parser, err := d.parser(file)
	if err != nil {
		return d.unreadable(err)
	}
	for q, err := range parser.Quads() {
		if err != nil {
			return d.unreadable(err)
		}
		q.Graph = cmp.Or(q.Graph, d.Into)
		if err := store.Check(q); err != nil {
			line, column := parser.Position()
			return placed(source.Pos{File: d.Name, Line: line, Col: column}, err)
		}
		if !yield(q) {
			return nil
		}
	}
	if d.Declared != nil {
		d.Declared(parser.Prefixes())
	}
	return nil
}

func (d Document) parser(r io.Reader) (Parser, error) {
	const (
		bufferSize = 64 << 10
		headSize   = 8 << 10 // what rdf.DetectFormat looks at
		gzipMagic  = "\x1f\x8b"
	)
	in := bufio.NewReaderSize(r, bufferSize)
	head, err := in.Peek(headSize)
	if strings.HasPrefix(string(head), gzipMagic) && (err == nil || errors.Is(err, io.EOF)) {
		if r, err = gzip.NewReader(in); err != nil {
			return nil, err
		}
		in = bufio.NewReaderSize(r, bufferSize)
		head, err = in.Peek(headSize)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if d.NewParser != nil {
		return d.NewParser(in), nil
	}
	format := rdf.DetectFormat(strings.TrimSuffix(d.Name, ".gz"), head)
	if d.Format != nil {
		format = *d.Format
	}
	return rdf.NewParser(in, format, d.Name, d.Base), nil
}

// unreadable names the document in an error of its reader.
func (d Document) unreadable(err error) error {
	if fault := (*source.InputError)(nil); errors.As(err, &fault) {
		return err
	}
	return &source.InputError{At: source.Pos{File: d.Name}, Err: errors.WithHint(err, "check that it is whole")}
}

// fetch reads the document of a LOAD.
func (s *Session) fetch(ctx context.Context, op *sparql.Load) iter.Seq2[rdf.Quad, error] {
	place, err := url.Parse(op.Source.Value())
	d := Document{Name: op.Source.Value(), Base: op.Source.Value()}
	switch {
	case err == nil && (place.Scheme == "http" || place.Scheme == "https"):
		d, err = s.Fetch(ctx, op.Source.Value())
	case err != nil || place.Scheme != "file" || place.Host != "" && place.Host != "localhost":
		err = source.Errorf(op.At, "name the document by an http:, https: or file: IRI", "LOAD reads only from the web and this machine's files")
	case !s.ReadFiles:
		err = source.Errorf(op.At, "send the data itself, with INSERT DATA or the Graph Store Protocol, or run qtserve load",
			"LOAD of a file works only on the command line")
	default:
		if runtime.GOOS == "windows" {
			place.Path = strings.TrimPrefix(place.Path, "/")
		}
		d.Open = func() (io.ReadCloser, error) { return source.Open(filepath.FromSlash(place.Path)) }
	}
	if err != nil {
		return func(yield func(rdf.Quad, error) bool) { yield(rdf.Quad{}, err) }
	}
	d.Into = op.Into
	return d.Quads()
}
