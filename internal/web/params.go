package web

import (
	"bytes"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// MaxBodySize is the default of Policy.MaxBody.
const MaxBodySize = 8 << 20

// The media types of requests.
const (
	FormType   = "application/x-www-form-urlencoded"
	QueryType  = "application/sparql-query"
	UpdateType = "application/sparql-update"

	queryHint = "give query=… once, in the URL or a form, or POST the text as " + QueryType
)

// ReadQuery reads the query operation of the SPARQL 1.1 Protocol (§2.1). A zero timeout is none.
func ReadQuery(w *Response, r *Request, defaults engine.Options) (request engine.Request, timeout time.Duration, _ error) {
	params, err := ReadParams(w, r)
	if err != nil {
		return request, 0, err
	}
	if params.Has("update") {
		return request, 0, Refuse(http.StatusBadRequest, "send a SELECT, ASK, CONSTRUCT or DESCRIBE query", "%s takes no updates", r.URL.Path)
	}
	return QueryOf(params, defaults)
}

// QueryOf is ReadQuery for parameters that have been read.
func QueryOf(params url.Values, defaults engine.Options) (engine.Request, time.Duration, error) {
	if !params.Has("query") {
		return engine.Request{}, 0, Refuse(http.StatusBadRequest, queryHint, "the request has no query")
	}
	return RequestOf(params, defaults, "query", "default-graph-uri", "named-graph-uri")
}

// RequestOf takes the names of the parameters that hold the text and the dataset.
func RequestOf(params url.Values, defaults engine.Options, text, defaultGraphs, namedGraphs string) (request engine.Request, timeout time.Duration, err error) {
	for _, name := range [...]string{text, "reasoning", "route", "timeout", "partial"} {
		if n := len(params[name]); n > 1 {
			return request, 0, Refuse(http.StatusBadRequest, "give it once", "the request has the parameter %s %d times", name, n)
		}
	}
	request = engine.Request{Text: params.Get(text), Options: defaults}
	if name := params.Get("reasoning"); name != "" {
		var known bool
		if request.Reasoning, known = engine.Reasonings[name]; !known {
			return request, 0, Refuse(http.StatusBadRequest, "use none, hierarchy or full", "parameter reasoning: there is no mode %q", name)
		}
	}
	if name := params.Get("route"); name != "" {
		var known bool
		if request.Route, known = engine.Routes[name]; !known {
			return request, 0, Refuse(http.StatusBadRequest, "use auto, postgres or trino", "parameter route: there is no route %q", name)
		}
	}
	if text := params.Get("partial"); text != "" {
		if request.Partial, err = strconv.ParseBool(text); err != nil {
			return request, 0, Refuse(http.StatusBadRequest, "use true or false", "parameter partial cannot be %q", text)
		}
		request.Strict = !request.Partial
	}
	if request.Dataset, err = ReadDataset(params, defaultGraphs, namedGraphs); err != nil {
		return request, 0, err
	}
	timeout, err = ReadTimeout(params.Get("timeout"))
	return request, timeout, err
}

var bodyParams = map[string]string{QueryType: "query", UpdateType: "update"}

// ReadParams merges the parameters of the URL and the body. A body that is SPARQL counts as the parameter query or update.
func ReadParams(w *Response, r *Request) (params url.Values, err error) {
	params, err = mergeParams(w, r)
	r.query = params.Get("query")
	return params, err
}

func mergeParams(w *Response, r *Request) (url.Values, error) {
	params, err := ParseParams("the URL", r.URL.RawQuery)
	if err != nil || r.Method != http.MethodPost {
		return params, err
	}
	mediaType, err := bodyType(r.Header.Get("Content-Type"))
	if err != nil {
		return nil, err
	}
	body, err := ReadBody(w, r)
	if err != nil {
		return nil, err
	}
	if name, direct := bodyParams[mediaType]; direct {
		params.Add(name, body)
		return params, nil
	}
	form, err := ParseParams("the form", body)
	if err != nil {
		return nil, err
	}
	for name, values := range params {
		form[name] = append(form[name], values...)
	}
	return form, nil
}

// ParseParams decodes the query part of a URL, or a form. An error names the place.
func ParseParams(place, encoded string) (url.Values, error) {
	// Go refuses a bare semicolon, which is legal in a URL and common in SPARQL.
	params, err := url.ParseQuery(strings.ReplaceAll(encoded, ";", "%3B"))
	if err != nil {
		return nil, Refuse(http.StatusBadRequest, "percent-encode the parameters, as curl's --data-urlencode does", "%s is malformed: %v", place, err)
	}
	return params, nil
}

func bodyType(header string) (string, error) {
	if header == FormType || header == QueryType {
		return header, nil
	}
	mediaType, params, err := mime.ParseMediaType(header)
	switch charset := strings.ToLower(params["charset"]); {
	case err != nil || mediaType != FormType && bodyParams[mediaType] == "":
		return "", Refuse(http.StatusUnsupportedMediaType, "use "+QueryType+", "+UpdateType+" or "+FormType, "the Content-Type %q is not one for queries", header)
	// Java clients label forms as Latin-1 by default. Percent-encoded text is UTF-8 all the same.
	case mediaType != FormType && charset != "" && charset != "utf-8" && charset != "utf8" && charset != "us-ascii":
		return "", Refuse(http.StatusUnsupportedMediaType, "send it as UTF-8", "the query is in the charset %q", charset)
	}
	return mediaType, nil
}

// ReadBody reads a body of at most Policy.MaxBody bytes. Nothing must have been written to the response.
func ReadBody(w *Response, r *Request) (string, error) {
	if encoding := r.Header.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return "", Refuse(http.StatusUnsupportedMediaType, "send the body uncompressed", "the Content-Encoding %q is not supported", encoding)
	}
	limit := r.Site.policy.MaxBody
	if r.ContentLength > limit {
		return "", bodyTooLarge(limit)
	}
	body := bytes.NewBuffer(w.buffer[:0]) // free until the answer begins
	var overLimit *http.MaxBytesError
	switch _, err := body.ReadFrom(http.MaxBytesReader(w.w, r.Body, limit)); {
	case err == nil:
		return body.String(), nil
	case errors.As(err, &overLimit):
		return "", bodyTooLarge(limit)
	default:
		return "", Refuse(http.StatusBadRequest, "send the request again", "the body did not arrive whole: %v", err)
	}
}

func bodyTooLarge(limit int64) error {
	return tooLarge(limit, "split the query, such as a long VALUES, over several requests, or raise the server's --max-body-size")
}

// ReadDataset returns nil if the request names no graph.
func ReadDataset(params url.Values, defaultGraphs, namedGraphs string) (*sparql.Dataset, error) {
	var graphs [2][]rdf.Term
	for i, name := range [...]string{defaultGraphs, namedGraphs} {
		for _, graph := range params[name] {
			if graph == "" {
				continue // a form's field that was left blank
			}
			if !iri.IsValid(graph) {
				return nil, Refuse(http.StatusBadRequest, "write it whole, without angle brackets", "parameter %s: %q is not an absolute IRI", name, graph)
			}
			graphs[i] = append(graphs[i], rdf.NewIRI(graph))
		}
	}
	if graphs[0] == nil && graphs[1] == nil {
		return nil, nil
	}
	return &sparql.Dataset{Default: graphs[0], Named: graphs[1]}, nil
}

// ReadTimeout takes seconds, or a number with a unit.
func ReadTimeout(text string) (time.Duration, error) {
	if text == "" {
		return 0, nil
	}
	spelled := text
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		spelled += "s"
	}
	timeout, err := time.ParseDuration(spelled)
	if err != nil || timeout < 0 {
		return 0, Refuse(http.StatusBadRequest, "give seconds, such as 30 or 0.5, or a unit, as in 500ms", "parameter timeout: %q is not a length of time", text)
	}
	return timeout, nil
}
