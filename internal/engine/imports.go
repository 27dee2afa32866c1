package engine

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xmlcatalog"
	"github.com/qtserve/qtserve/rdf"
)

const (
	fetchTimeout   = time.Minute // for all that one setup fetches
	maxFetchedSize = 128 << 20   // likewise
	maxFetched     = 500
	ontologyTypes  = "application/rdf+xml, text/turtle, application/owl+xml, text/owl-functional, text/owl-manchester;q=0.9, " +
		"application/ld+json;q=0.8, */*;q=0.1"
)

// readOntologies merges the configuration's ontologies and all that they import. It warns of an import that nothing
// provides, and fails on one whose document cannot be read.
func (c *Config) readOntologies(ctx context.Context) ([]rdf.Quad, error) {
	closure := c.importClosure(ctx)
	err := errors.Join(closure.errs...)
	if err == nil && len(closure.triples) == 0 && len(c.Ontologies) > 0 {
		c.Logger.Warn("the ontology is empty: " + strings.Join(c.Ontologies, ", "))
	}
	return closure.triples, err
}

// Files lists the files of ontologies, imports, catalogs, mappings, facts, bundle and side files, for those who watch them.
// It reads the ontologies again, and so also finds the imports of a change that has failed to load.
func (e *Engine) Files(ctx context.Context) (files []string, err error) {
	defer fault.Recover(&err)
	c := *e.config
	c.FetchImports, c.Logger = false, slog.New(slog.DiscardHandler)
	c.Ontologies = slices.DeleteFunc(slices.Clone(c.Ontologies), func(file string) bool {
		info, err := os.Stat(file)
		return err == nil && !info.Mode().IsRegular() // a pipe can be read only once
	})
	files = slices.Concat(c.importClosure(ctx).files, c.Mappings, c.Facts, []string{c.Bundle, c.Constraints, c.Metadata, c.Lenses, c.Rules})
	return distinctFiles(slices.DeleteFunc(files, func(file string) bool { return file == "" })), nil
}

type importClosure struct {
	*Config
	triples   []rdf.Quad
	errs      []error
	files     []string
	documents int
	loaded    map[string]bool // the names and the places of the documents that have been read, or tried
	pending   []ontologyImport
	catalogs  map[string]*xmlcatalog.Catalog // by file; nil if it is faulty

	fetched, fetchedSize int
}

type ontologyImport struct {
	name     string
	location string // where the catalog or the name says that it is
	importer string
	remote   bool // the importer was fetched
}

func (c *Config) importClosure(ctx context.Context) *importClosure {
	l := &importClosure{Config: c, loaded: map[string]bool{}, catalogs: map[string]*xmlcatalog.Catalog{}}
	if c.XMLCatalog != "" {
		l.catalog(c.XMLCatalog)
	}
	for _, file := range distinctFiles(c.Ontologies) {
		l.errs = append(l.errs, l.readFile(ctx, file))
	}
	fetching, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	// What is at hand goes first, as it may turn out to be the ontology that another import names.
	for len(l.pending) > 0 && ctx.Err() == nil {
		i := max(0, slices.IndexFunc(l.pending, func(next ontologyImport) bool { return isFileIRI(next.location) }))
		next := l.pending[i]
		if l.pending = slices.Delete(l.pending, i, i+1); l.loaded[withoutSeparator(next.name)] || l.loaded[withoutSeparator(next.location)] {
			continue
		}
		l.loaded[withoutSeparator(next.name)] = true
		l.errs = append(l.errs, l.follow(ctx, fetching, next))
	}
	l.errs = append(l.errs, ctx.Err())
	return l
}

func (l *importClosure) follow(ctx, fetching context.Context, i ontologyImport) (err error) {
	const hint = "give its file as another ontology (-t FILE), or in an XML catalog (-x catalog-v001.xml)"
	place, _ := url.Parse(i.location)
	switch {
	case isFileIRI(i.location) && i.remote && i.location == i.name:
		err = errors.New("a document from the network may not import a file of this machine")
	case isFileIRI(i.location):
		var file string
		if file, err = l.pathOf(i.location); err == nil {
			err = l.readFile(ctx, file)
		}
	case l.FetchImports && place != nil && (place.Scheme == "http" || place.Scheme == "https"):
		err = l.fetch(fetching, place)
	case l.FetchImports:
		err = errors.New("only http and https are fetched")
	default:
		l.Logger.Warn("the imported ontology <"+withoutPassword(i.name)+"> was not loaded, so its axioms are missing",
			"hint", hint+", or allow --fetch-imports")
	}
	if err != nil {
		return source.Errorf(source.Pos{File: i.importer}, hint, "cannot load the imported ontology <%s>: %w", withoutPassword(i.name), err)
	}
	return nil
}

func (l *importClosure) readFile(ctx context.Context, file string) error {
	l.files = append(l.files, file)
	f, err := l.open(file)
	if err != nil {
		return err
	}
	defer f.Close()
	return l.read(ctx, f, graphDocument{name: file, base: l.base(file)}, false)
}

func (l *importClosure) read(ctx context.Context, r io.Reader, d graphDocument, remote bool) (err error) {
	l.loaded[withoutSeparator(d.base)] = true
	l.documents++
	known := len(l.triples)
	if l.triples, err = d.appendTo(ctx, l.triples, r, blankPrefix("ontology", l.documents)); err != nil {
		l.triples = l.triples[:known]
	}
	for _, t := range l.triples[known:] {
		switch predicate, object := t.Predicate.Value(), t.Object.Value(); {
		case predicate == vocab.OWL+"imports" && t.Object.Kind() != rdf.Blank && !isBuiltIn(object):
			l.pending = append(l.pending, ontologyImport{name: object, location: l.locate(object), importer: d.name, remote: remote})
		case predicate == vocab.OWL+"versionIRI":
			l.loaded[withoutSeparator(object)] = true
		}
	}
	for _, name := range ontologyNames(l.triples[known:]) {
		l.loaded[withoutSeparator(name)] = true
	}
	return err
}

// ontologyNames returns what one document calls itself. Some documents also give the type owl:Ontology to what they import.
func ontologyNames(triples []rdf.Quad) (names []string) {
	imported := map[rdf.Term]bool{}
	for _, t := range triples {
		if t.Predicate.Value() == vocab.OWL+"imports" {
			imported[t.Object] = true
		}
	}
	for _, t := range triples {
		if t.Object.Value() == vocab.OWL+"Ontology" && t.Predicate.Value() == vocab.Type && !imported[t.Subject] {
			names = append(names, t.Subject.Value())
		}
	}
	return names
}

func isBuiltIn(name string) bool {
	return slices.Contains([]string{vocab.RDF, vocab.RDFS, vocab.OWL, vocab.XSD}, withoutSeparator(name)+"#")
}

// withoutSeparator lets an import that is spelled as a namespace find its ontology.
func withoutSeparator(name string) string { return strings.TrimRight(name, "#/") }

func withoutPassword(name string) string {
	if place, err := url.Parse(name); err == nil && place.User != nil {
		return place.Redacted()
	}
	return name
}

func isFileIRI(location string) bool { return strings.HasPrefix(strings.ToLower(location), "file:") }

// pathOf is the converse of base.
func (c *Config) pathOf(location string) (string, error) {
	place, err := url.Parse(location)
	if err != nil || place.Scheme != "file" || place.Host != "" && place.Host != "localhost" {
		return "", errors.Newf("<%s> does not name a file of this machine", withoutPassword(location))
	}
	path := cmp.Or(place.Path, place.Opaque)
	if c.Files != nil {
		return strings.TrimPrefix(path, "/"), nil
	}
	if runtime.GOOS == "windows" {
		path = strings.TrimPrefix(path, "/") // before the drive's letter
	}
	return filepath.FromSlash(path), nil
}

// locate asks the catalog, and those that it refers to, where an ontology is.
func (l *importClosure) locate(name string) string {
	asked := map[string]bool{"": true}
	for files := []string{l.XMLCatalog}; len(files) > 0; {
		file := files[0]
		if files = files[1:]; asked[file] || l.catalog(file) == nil {
			continue
		}
		asked[file] = true
		location, next := l.catalog(file).Resolve(name)
		if location != "" {
			return location
		}
		for _, location := range slices.Backward(next) {
			other, err := l.pathOf(location)
			l.errs, files = append(l.errs, errors.Wrap(err, file)), slices.Insert(files, 0, other)
		}
	}
	return name
}

func (l *importClosure) catalog(file string) *xmlcatalog.Catalog {
	catalog, known := l.catalogs[file]
	if !known {
		text, err := l.readText(file)
		if err == nil {
			catalog, err = xmlcatalog.Parse(text, file, l.base(file))
		}
		l.catalogs[file], l.files, l.errs = catalog, append(l.files, file), append(l.errs, err)
	}
	return catalog
}

func (l *importClosure) fetch(ctx context.Context, place *url.URL) error {
	if l.fetched++; l.fetched > maxFetched {
		return errors.Newf("more than %d ontologies would be fetched", maxFetched)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, place.String(), nil)
	if err != nil {
		return err
	}
	request.Close = true
	request.Header.Set("Accept", ontologyTypes)
	l.Logger.Info("fetching the imported ontology <" + place.Redacted() + ">")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return errors.Newf("the server answers %s", response.Status)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, int64(maxFetchedSize-l.fetchedSize)+1))
	switch l.fetchedSize += len(body); {
	case err != nil:
		return err
	case l.fetchedSize > maxFetchedSize:
		return errors.Newf("more than %d MiB would be fetched", maxFetchedSize>>20)
	case strings.HasPrefix(response.Header.Get("Content-Type"), "text/html"):
		return errors.New("the server answers with a web page")
	}
	final := *response.Request.URL
	final.User = nil
	known := len(l.triples)
	if err := l.read(ctx, bytes.NewReader(body), graphDocument{name: final.String(), base: final.String()}, true); err != nil || len(l.triples) > known {
		return err
	}
	return errors.New("the server answers with an empty document")
}
