package web

import (
	"cmp"
	"io"
	"iter"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/update"
)

// BodyDocuments yields the body, or the files of a form. It is not held in memory, and Policy.MaxUpload bounds it.
func BodyDocuments(w *Response, r *Request, base string) iter.Seq2[update.Document, error] {
	body := &patientReader{body: r.Body, response: w, limit: r.Site.policy.MaxUpload}
	return func(yield func(update.Document, error) bool) {
		if err := body.check(r.ContentLength); err != nil {
			yield(update.Document{}, err)
			return
		}
		switch encoding := strings.ToLower(r.Header.Get("Content-Encoding")); encoding {
		case "", "identity", "gzip":
		default:
			yield(update.Document{}, Refuse(http.StatusUnsupportedMediaType, "use gzip, or none", "the Content-Encoding %q is not supported", encoding))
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
				yield(update.Document{}, cmp.Or(body.check(body.size), Refuse(http.StatusBadRequest, "send the request again", "the form is malformed: %v", err)))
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
	if mediaType = strings.TrimSpace(mediaType); mediaType == "" || mediaType == "application/octet-stream" || mediaType == PlainText {
		return d, nil
	}
	format, err := engine.FindFormat(sparql.Construct, mediaType)
	if err != nil {
		return d, Refuse(http.StatusUnsupportedMediaType, "use text/turtle, application/n-triples or application/rdf+xml",
			"the Content-Type %q is not one for RDF", contentType)
	}
	d.Format = new(format.Syntax())
	return d, nil
}

// patientReader lets a body take any time, as long as it keeps coming.
type patientReader struct {
	body        io.Reader
	response    *Response
	size, limit int64
	err         error
}

func (p *patientReader) check(size int64) error {
	if p.limit == 0 || size <= p.limit {
		return nil
	}
	return tooLarge(p.limit, "send it in parts, use qtserve load, or raise the server's --max-upload-size")
}

func (p *patientReader) Read(buffer []byte) (n int, _ error) {
	// A deadline that is set after the body's end would cancel the request.
	if p.err == nil {
		deadline := time.Now().Add(stallTimeout)
		if end, ok := p.response.work.Deadline(); ok && end.Before(deadline) {
			deadline = end
		}
		_ = http.NewResponseController(p.response.w).SetReadDeadline(deadline) // a reader without deadlines still reads
		n, p.err = p.body.Read(buffer)
		p.size += int64(n)
		if err := p.check(p.size); err != nil {
			n, p.err = 0, err
		}
	}
	return n, p.err
}
