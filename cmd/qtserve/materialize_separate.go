package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// sorter deals the graph's statements out to a file for each class and property.
type sorter struct {
	folder string
	format *engine.Format
	piles  map[pileKey]*pile
	taken  map[string]int // how many files have each name, in lower case
}

type pileKey struct {
	iri  string
	kind byte // C for a class, P for a property
}

// pile is a file that is open only while it is written to, as there may be thousands.
type pile struct {
	path string
	out  *rdf.Writer
}

func (p *pile) Write(data []byte) (int, error) {
	f, err := os.OpenFile(p.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return 0, cannotWrite(p.path, err)
	}
	n, err := f.Write(data)
	return n, cannotWrite(p.path, errors.Join(err, f.Close()))
}

// writeSeparately reads the graph once. The files get their names only when all of it has been read.
func (m *materializer) writeSeparately(ctx context.Context, format *engine.Format) error {
	if err := os.MkdirAll(m.out.path, 0o777); err != nil {
		return cannotWrite(m.out.path, err)
	}
	partial, err := os.MkdirTemp(m.out.path, "*.partial")
	if err != nil {
		return cannotWrite(m.out.path, err)
	}
	defer os.RemoveAll(partial)
	s := &sorter{folder: partial, format: format, piles: map[pileKey]*pile{}, taken: map[string]int{}}
	err = m.withEngine(ctx, func(e *engine.Engine) error {
		query, err := e.AllQuads(m.options)
		if err != nil {
			return err
		}
		return query.Quads(ctx, s.add)
	})
	for _, p := range s.piles {
		if err == nil {
			err = m.finish(p)
		}
	}
	if err == nil {
		logger.Info(fmt.Sprintf("Files written to %s: %d", m.out.path, len(s.piles)))
	}
	return err
}

func (s *sorter) add(q rdf.Quad) error {
	if !q.Graph.IsZero() && !s.format.Syntax().HoldsGraphs() {
		return source.Errorf(source.Pos{}, "use the format nquads or trig", "%s cannot hold the named graph %s", s.format.Syntax(), q.Graph)
	}
	key := pileKey{iri: q.Predicate.Value(), kind: 'P'}
	if key.iri == vocab.Type && q.Object.Kind() == rdf.IRI {
		key = pileKey{iri: q.Object.Value(), kind: 'C'}
	}
	p := s.piles[key]
	if p == nil {
		p = &pile{path: filepath.Join(s.folder, s.fileName(key))}
		p.out, s.piles[key] = rdf.NewWriter(p, s.format.Syntax()), p
	}
	return p.out.Write(q)
}

// fileName is Ontop's, with the number at its end telling apart the IRIs that give one name.
func (s *sorter) fileName(key pileKey) string {
	const longest = 200
	name := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' {
			return r
		}
		return '_'
	}, key.iri)
	name = name[max(len(name)-longest, 0):] + string(key.kind)
	s.taken[strings.ToLower(name)]++
	return fmt.Sprintf("%s_%d%s", name, s.taken[strings.ToLower(name)]-1, extensionOf(s.format))
}

func (m *materializer) finish(p *pile) error {
	if err := p.out.Close(); err != nil {
		return err
	}
	path := filepath.Join(m.out.path, filepath.Base(p.path)+string(m.compression))
	if m.compression == "" {
		return cannotWrite(path, os.Rename(p.path, path))
	}
	plain, err := os.Open(p.path)
	if err != nil {
		return cannotWrite(path, err)
	}
	defer plain.Close()
	return writeOutput(path, func(w io.Writer) error {
		return m.compression.write(w, path, func(w io.Writer) error {
			_, err := io.Copy(w, plain)
			return err
		})
	})
}
