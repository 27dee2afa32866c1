package engine

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"time"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/vocab"
)

func withFiles(config Config, files ...string) Config {
	for file := range slices.Chunk(files, 2) {
		config.Files.(fstest.MapFS)[file[0]] = &fstest.MapFile{Data: []byte(file[1])}
	}
	return config
}

func importing(names string) string {
	return prefixes + ":top a owl:Ontology ; owl:imports " + names + " ."
}

func catalogOf(entries string) string {
	return `<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">` + entries + "</catalog>"
}

func TestImportsThroughACatalog(t *testing.T) {
	var log bytes.Buffer
	config := withFiles(configOf("", &log, "t.ttl", importing(":late, :a, <local%20file.omn>, <http://www.w3.org/2002/07/owl>")+" :a a owl:Ontology ."),
		"c/catalog.xml", catalogOf(`<group xml:base="../lib/"><uri name="http://e/a" uri="a.ofn"/></group><nextCatalog catalog="next.xml"/>`),
		"c/next.xml", catalogOf(`<rewriteURI uriStartString="http://e/v/" rewritePrefix="../lib/"/><nextCatalog catalog="catalog.xml"/>`),
		"lib/a.ofn", "Ontology(<http://e/a> Import(<http://e/top>) Import(<http://e/v/b.owx>) Declaration(Class(<http://e/A>)))",
		"lib/b.owx", `<Ontology xmlns="`+vocab.OWL+`" ontologyIRI="http://e/late"><Import>http://e/a</Import>
			<Declaration><Class IRI="http://e/B"/></Declaration></Ontology>`,
		"local file.omn", "Ontology: Class: <http://e/C>")
	config.XMLCatalog = "c/catalog.xml"
	if got := slices.Sorted(slices.Values(must(LoadOntology(t.Context(), config)).Classes())); strings.Join(got, " ") != "http://e/A http://e/B http://e/C" || log.Len() > 0 {
		t.Errorf("the classes are %v\n%s", got, &log)
	}
	files := must((&Engine{config: &config}).Files(t.Context()))
	if slices.Sort(files); strings.Join(files, ",") != "c/catalog.xml,c/next.xml,lib/a.ofn,lib/b.owx,local file.omn,t.ttl" {
		t.Errorf("the files are %q", files)
	}

	delete(config.Files.(fstest.MapFS), "lib/b.owx")
	_, err := LoadOntology(t.Context(), config)
	expectParts(t, fault.Text(err), "lib/a.ofn: cannot load the imported ontology <http://e/v/b.owx>: lib/b.owx: file does not exist")
	_, err = LoadOntology(t.Context(), withFiles(config, "local file.omn", "Ontology: Klass: C"))
	expectParts(t, fault.Text(err), "local file.omn:1:11: expected a keyword")
}

func TestImportsFromTheNetwork(t *testing.T) {
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		switch r.URL.Path {
		case "/moved":
			http.Redirect(w, r, "/v/a", http.StatusSeeOther)
		case "/v/a":
			fmt.Fprint(w, prefixes+"<> owl:imports <b> .")
		case "/v/b":
			fmt.Fprint(w, prefixes+"<> owl:imports <a> . :B a owl:Class .")
		case "/local":
			fmt.Fprint(w, prefixes+"<> owl:imports <file:///private.ttl> .")
		case "/page":
			fmt.Fprint(w, "<html><p>Welcome")
		case "/cut":
			w.Header().Set("Content-Length", "1000")
			fmt.Fprint(w, prefixes)
		case "/slow":
			<-r.Context().Done()
		default:
			http.NotFound(w, r)
		}
	}))
	defer server.Close()
	var log bytes.Buffer
	address := strings.Replace(server.URL, "//", "//user:secret@", 1)
	configFor := func(path string, fetch bool) Config {
		config := withFiles(configOf("", &log, "t.ttl", importing("<"+address+path+">")), "private.ttl", "")
		config.FetchImports = fetch
		return config
	}
	if must(LoadOntology(t.Context(), configFor("/moved", false))); requests.Load() > 0 {
		t.Error("an import was fetched without leave")
	}
	expectParts(t, log.String(), "/moved> was not loaded", "--fetch-imports")
	if got := must(LoadOntology(t.Context(), configFor("/moved", true))).Classes(); !slices.Equal(got, []string{"http://e/B"}) || requests.Load() != 3 {
		t.Errorf("after %d requests the classes are %v", requests.Load(), got)
	}
	for path, want := range map[string]string{"/gone": "404", "/local": "may not import a file", "/page": "web page", "/cut": "unexpected EOF"} {
		_, err := LoadOntology(t.Context(), configFor(path, true))
		expectParts(t, fault.Text(err), "cannot load the imported ontology", want)
		log.WriteString(fault.Text(err))
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err := LoadOntology(ctx, configFor("/slow", true))
	if expectParts(t, fault.Text(err), "deadline exceeded"); strings.Contains(log.String(), "secret") {
		t.Errorf("the password shows:\n%s", &log)
	}
}

func TestEmptyOntologyGetsAWarning(t *testing.T) {
	var log bytes.Buffer
	must(LoadOntology(t.Context(), configOf("", &log, "t.ofn", "")))
	expectParts(t, log.String(), "the ontology is empty: t.ofn")
}

func TestSyntaxAndBaseOfFacts(t *testing.T) {
	config := configOf("", io.Discard, "a.ttl", `{"@id": "s", "http://e/p": 1}`)
	config.FactsBase = "http://base/"
	if got := must(config.readGraphs(t.Context(), "facts", config.Facts)); len(got) != 1 || got[0].Subject.Value() != "http://base/s" {
		t.Errorf("got %v", got)
	}
	for format, want := range map[string]string{"TURTLE": "a.ttl:1:1:", "yaml": `"yaml" is not an RDF syntax`} {
		config.FactsFormat = format
		_, err := config.readGraphs(t.Context(), "facts", config.Facts)
		expectParts(t, fault.Text(err), want)
	}
}
