package server

import (
	"cmp"
	"crypto/rand"
	"io"
	"iter"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/rdf"
)

// graphStorePath is the route of the SPARQL 1.1 Graph Store Protocol. A URL below it is itself the name of a graph.
const graphStorePath = "/store"

func (s *Server) graphStore(w *response, r *http.Request) error {
	params, err := parseParams("the URL", r.URL.RawQuery)
	if err != nil {
		return err
	}
	graph, err := targetGraph(r, params)
	if err != nil {
		return err
	}
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return s.getGraph(w, r, graph)
	}
	if err := s.mayWrite(r); err != nil {
		return err
	}
	w.status = http.StatusNoContent
	if r.Method == http.MethodDelete {
		return s.deleteGraph(r, graph)
	}
	created, err := s.engine.PutGraph(r.Context(), graph, r.Method == http.MethodPut, bodyDocuments(w, r, cmp.Or(graph.Value(), addressOf(r))))
	if err == nil && created {
		w.status = http.StatusCreated
		w.header.Set("Location", graph.Value())
	}
	return badWrite(err)
}

// targetGraph returns the zero Term for the default graph, and a new name for a POST to the store itself.
func targetGraph(r *http.Request, params url.Values) (rdf.Term, error) {
	const hint = "use one of " + graphStorePath + "?default, " + graphStorePath + "?graph=IRI and " + graphStorePath + "/NAME"
	names := params["graph"]
	if r.URL.Path != graphStorePath {
		names = append(names, addressOf(r))
	}
	switch {
	case len(names)+len(params["default"]) > 1:
		return rdf.Term{}, refuse(http.StatusBadRequest, hint, "the request names several graphs")
	case params.Has("default"):
		return rdf.Term{}, nil
	case len(names) == 0 && r.Method == http.MethodPost:
		names = []string{addressOf(r) + "/" + strings.ToLower(rand.Text())}
	case len(names) == 0:
		return rdf.Term{}, refuse(http.StatusBadRequest, hint, "the request names no graph")
	}
	if !iri.IsValid(names[0]) {
		return rdf.Term{}, refuse(http.StatusBadRequest, "write it whole, without angle brackets", "the graph %q is not an absolute IRI", names[0])
	}
	return rdf.NewIRI(names[0]), nil
}

func noGraph(graph rdf.Term) error {
	return refuse(http.StatusNotFound, "SELECT ?g { GRAPH ?g {} } lists the graphs", "there is no graph %s", graph)
}

// getGraph gives only what is stated, so that a graph that is read, edited and put back gains no inferred triple.
func (s *Server) getGraph(w *response, r *http.Request, graph rdf.Term) error {
	request := engine.Request{Text: "ASK " + inGraph(graph, ""), Options: s.defaults}
	request.Reasoning = translate.None
	exists, err := s.engine.Prepare(request)
	if err != nil {
		return badQuery(err)
	}
	if found, err := exists.Ask(r.Context()); !found {
		return cmp.Or(err, noGraph(graph))
	}
	request.Text = "CONSTRUCT { ?s ?p ?o } " + inGraph(graph, "?s ?p ?o")
	return s.answer(w, r, request, 0)
}

func (s *Server) deleteGraph(r *http.Request, graph rdf.Term) error {
	request := engine.Request{Text: "DROP DEFAULT", Name: "DELETE", Options: s.defaults}
	if !graph.IsZero() {
		request.Text = "DROP GRAPH " + graph.String()
	}
	err := s.engine.Update(r.Context(), request)
	if errors.Is(err, update.ErrNoGraph) {
		return noGraph(graph)
	}
	return badWrite(err)
}

// bodyDocuments yields the body, or the files of a form. Its size has no limit, as it is not held in memory.
func bodyDocuments(w *response, r *http.Request, base string) iter.Seq2[update.Document, error] {
	body := &patientReader{body: r.Body, control: http.NewResponseController(w.w)}
	return func(yield func(update.Document, error) bool) {
		switch encoding := strings.ToLower(r.Header.Get("Content-Encoding")); encoding {
		case "", "identity", "gzip":
		default:
			yield(update.Document{}, refuse(http.StatusUnsupportedMediaType, "use gzip, or none", "the Content-Encoding %q is not supported", encoding))
			return
		}
		mediaType, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
		if mediaType != "multipart/form-data" {
			yield(documentOf(body, "the body", r.Header.Get("Content-Type"), base))
			return
		}
		for form := multipart.NewReader(body, params["boundary"]); ; {
			part, err := form.NextPart()
			if err == io.EOF { //nolint:errorlint // a wrapped EOF is a form that was cut short
				return
			}
			if err != nil {
				yield(update.Document{}, refuse(http.StatusBadRequest, "send the request again", "the form is malformed: %v", err))
				return
			}
			if !yield(documentOf(part, cmp.Or(part.FileName(), part.FormName()), part.Header.Get("Content-Type"), base)) {
				return
			}
		}
	}
}

// documentOf leaves the format to the content where the type says nothing.
func documentOf(r io.Reader, name, contentType, base string) (update.Document, error) {
	d := update.Document{Name: name, Base: base, Open: func() (io.ReadCloser, error) { return io.NopCloser(r), nil }}
	mediaType, _, _ := strings.Cut(strings.ToLower(contentType), ";")
	if mediaType = strings.TrimSpace(mediaType); mediaType == "" || mediaType == "application/octet-stream" || mediaType == plainText {
		return d, nil
	}
	format, err := engine.FindFormat(sparql.Construct, mediaType)
	if err != nil {
		return d, refuse(http.StatusUnsupportedMediaType, "use text/turtle, application/n-triples or application/rdf+xml",
			"the Content-Type %q is not one for RDF", contentType)
	}
	d.Format = new(format.Syntax())
	return d, nil
}

// patientReader lets a body take any time, as long as it keeps coming.
type patientReader struct {
	body    io.Reader
	control *http.ResponseController
	err     error
}

func (p *patientReader) Read(buffer []byte) (n int, _ error) {
	// A deadline that is set after the body's end would cancel the request.
	if p.err == nil {
		_ = p.control.SetReadDeadline(time.Now().Add(stallTimeout)) // a reader without deadlines still reads
		n, p.err = p.body.Read(buffer)
	}
	return n, p.err
}

// inGraph spells a pattern in a graph, whose IRI is valid and so needs no escaping.
func inGraph(graph rdf.Term, pattern string) string {
	if graph.IsZero() {
		return "{" + pattern + "}"
	}
	return "{ GRAPH " + graph.String() + " {" + pattern + "} }"
}
