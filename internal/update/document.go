package update

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"crypto/rand"
	"io"
	"iter"
	"net/url"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/rdf"
)

// Apart renames the blank nodes of quads to ones that nothing else has.
func Apart(quads iter.Seq2[rdf.Quad, error]) iter.Seq2[rdf.Quad, error] {
	prefix := "b" + rand.Text()
	return func(yield func(rdf.Quad, error) bool) {
		for q, err := range quads {
			for _, t := range [...]*rdf.Term{&q.Subject, &q.Object, &q.Graph} {
				if t.Kind() == rdf.Blank {
					*t = rdf.NewBlank(prefix + t.Value())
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
}

// Quads reads the document. Its blank nodes are new, and a quad that the store cannot hold is an error with its place.
func (d Document) Quads() iter.Seq2[rdf.Quad, error] {
	return Apart(func(yield func(rdf.Quad, error) bool) {
		if err := d.read(func(q rdf.Quad) bool { return yield(q, nil) }); err != nil {
			yield(rdf.Quad{}, err)
		}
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
			break
		}
	}
	return nil
}

func (d Document) parser(r io.Reader) (*rdf.Parser, error) {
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
func (s *Session) fetch(op *sparql.Load) iter.Seq2[rdf.Quad, error] {
	d := Document{Name: op.Source.Value(), Base: op.Source.Value(), Into: op.Into}
	d.Open = func() (io.ReadCloser, error) {
		place, err := url.Parse(op.Source.Value())
		switch {
		case !s.ReadFiles:
			return nil, source.Errorf(op.At, "send the data itself, with INSERT DATA or the Graph Store Protocol, or run qtserve load",
				"LOAD works only on the command line")
		case err != nil || place.Scheme != "file" || place.Host != "" && place.Host != "localhost":
			return nil, source.Errorf(op.At, "download the document, and name it by a file: IRI", "LOAD reads only this machine's files, and %s is none", op.Source)
		case runtime.GOOS == "windows":
			place.Path = strings.TrimPrefix(place.Path, "/")
		}
		return source.Open(filepath.FromSlash(place.Path))
	}
	return d.Quads()
}
