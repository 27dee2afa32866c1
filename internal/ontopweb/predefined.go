package ontopweb

import (
	"cmp"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

const predefinedPath = "/predefined"

// predefined is a stored query, as the configuration describes it.
type predefined struct {
	QueryType        string
	Parameters       map[string]parameter
	Return404IfEmpty bool
	Frame            map[string]any
	// These change no answer: an unframed one always streams.
	Name, Description string
	ResultStreaming   bool

	query    *sparql.Query
	contexts contexts
}

type parameter struct {
	Type     string // "iri" or a datatype
	Required bool
	// These change no answer.
	Description             string
	SafeForRandomGeneration bool
}

func readJSON(file string, target any) error {
	text, err := source.ReadFile(file)
	if err != nil {
		return err
	}
	return settings.DecodeJSON(file, text, target)
}

func (o *Options) readPredefined(log *slog.Logger) (map[string]*predefined, error) {
	if o.PredefinedConfig == "" {
		return nil, nil
	}
	var (
		config struct{ Queries map[string]*predefined }
		texts  map[string]struct{ Query string }
		known  contexts
	)
	faults := []error{readJSON(o.PredefinedConfig, &config)}
	if o.Contexts != "" {
		faults = append(faults, readJSON(o.Contexts, &known))
	}
	text, err := source.ReadFile(o.PredefinedQueries)
	if err == nil {
		var unknown []string
		unknown, err = settings.DecodeTOML(o.PredefinedQueries, text, &texts)
		warnOfKeys(log, o.PredefinedQueries, unknown)
	}
	if err := errors.Join(append(faults, err)...); err != nil {
		return nil, err
	}
	for _, id := range slices.Sorted(maps.Keys(texts)) {
		if config.Queries[id] == nil {
			log.Warn(o.PredefinedQueries + ": the query " + id + " is not served, as " + o.PredefinedConfig + " does not describe it")
		}
	}
	for _, id := range slices.Sorted(maps.Keys(config.Queries)) {
		p := config.Queries[id]
		if p == nil || texts[id].Query == "" {
			faults = append(faults, source.Errorf(source.Pos{File: o.PredefinedConfig}, "write ["+id+"] and query = \"…\" in "+o.PredefinedQueries,
				"the query %s has no description or no text", id))
			continue
		}
		request := engine.Request{Text: texts[id].Query, Name: o.PredefinedQueries + ", query " + id}
		if p.query, err = request.Parse(); err != nil {
			faults = append(faults, err)
		} else if err := p.complete(known); err != nil {
			faults = append(faults, source.Errorf(source.Pos{File: o.PredefinedConfig}, errors.FlattenHints(err), "query %s: %v", id, err))
		}
	}
	return config.Queries, errors.Join(faults...)
}

// complete checks the description against the query, and spells out the datatypes.
func (p *predefined) complete(known contexts) error {
	if form := p.query.Form; !strings.EqualFold(cmp.Or(p.QueryType, "graph"), "graph") || form != sparql.Construct && form != sparql.Describe {
		return errors.WithHint(errors.New("only the queryType graph is supported"), "write a CONSTRUCT query")
	}
	for name, parameter := range p.Parameters {
		if local, ok := strings.CutPrefix(parameter.Type, "xsd:"); ok {
			parameter.Type = vocab.XSD + local
		} else if strings.EqualFold(parameter.Type, "iri") {
			parameter.Type = "iri"
		} else if !iri.IsValid(parameter.Type) {
			return errors.WithHint(errors.Newf("the parameter %s has the type %q", name, parameter.Type), "write iri, or a datatype such as xsd:string")
		}
		p.Parameters[name] = parameter
	}
	if p.contexts = known; p.Frame == nil {
		return nil
	}
	_, err := p.framed([]any{})
	return err
}

// values makes terms of a request's parameters.
func (p *predefined) values(params url.Values) (map[sparql.Var]rdf.Term, error) {
	names := slices.Sorted(maps.Keys(p.Parameters))
	hint := "the query's parameters are: " + cmp.Or(strings.Join(names, ", "), "none")
	for name, given := range params {
		// A misspelled name must not pass, or the answer would be that for any value.
		if _, known := p.Parameters[name]; !known {
			return nil, web.Refuse(http.StatusBadRequest, hint, "there is no parameter %q", name)
		} else if len(given) > 1 {
			return nil, web.Refuse(http.StatusBadRequest, "give it once", "the request has the parameter %s %d times", name, len(given))
		}
	}
	values := map[sparql.Var]rdf.Term{}
	for _, name := range names {
		switch parameter, text := p.Parameters[name], params.Get(name); {
		case !params.Has(name) && parameter.Required:
			return nil, web.Refuse(http.StatusBadRequest, hint, "the parameter %s is required", name)
		case !params.Has(name):
		case !parameter.admits(text):
			return nil, web.Refuse(http.StatusBadRequest, "its type is "+parameter.Type, "the parameter %s cannot be %q", name, text)
		case parameter.Type == "iri":
			values[sparql.Var(name)] = rdf.NewIRI(text)
		default:
			values[sparql.Var(name)] = rdf.NewLiteral(text, parameter.Type)
		}
	}
	return values, nil
}

var checkedTypes = []string{vocab.Boolean, vocab.Decimal, vocab.Double, vocab.Float, vocab.Date, vocab.Time, vocab.DateTime}

func (p parameter) admits(text string) bool {
	if xsd.IsInteger(p.Type) || slices.Contains(checkedTypes, p.Type) {
		_, ok := xsd.Canonical(text, p.Type)
		return ok
	}
	return utf8.ValidString(text) && (p.Type != "iri" || iri.IsValid(text))
}

func (s *server) answer(w *web.Response, r *web.Request) error {
	repository, err := r.Repository(web.Default)
	if err != nil {
		return err
	}
	content := s.content.Load()
	id := strings.TrimPrefix(strings.TrimPrefix(r.URL.Path, predefinedPath), "/")
	p := content.predefined[id]
	if p == nil {
		return web.Refuse(http.StatusNotFound, "the queries are: "+strings.Join(slices.Sorted(maps.Keys(content.predefined)), ", "), "there is no predefined query %q", id)
	}
	params, err := web.ParseParams("the URL", r.URL.RawQuery)
	if r.ContentLength != 0 {
		params, err = web.ReadParams(w, r)
	}
	if err != nil {
		return err
	}
	values, err := p.values(params)
	if err != nil {
		return err
	}
	w.Header.Set("Vary", "Accept")
	format, mediaType, err := web.Negotiate(r.Header["Accept"], p.formats())
	if err != nil {
		return err
	}
	ctx, err := r.Admit(w, 0)
	if err != nil {
		return err
	}
	query, err := repository.Engine.PrepareBound(*p.query, values, repository.Defaults)
	if err != nil {
		return err
	}
	if w.SetType(mediaType); r.Site.Policy().CacheControl != "" {
		w.Header.Set("Cache-Control", r.Site.Policy().CacheControl)
	}
	return web.Overdue(ctx, p.write(ctx, w, query, format.Syntax()))
}

// formats puts JSON-LD first for a query with a frame.
func (p *predefined) formats() []*engine.Format {
	all := engine.Formats(sparql.Construct)
	if p.Frame == nil {
		return all
	}
	i := slices.IndexFunc(all, func(f *engine.Format) bool { return f.Syntax() == rdf.JSONLD })
	return slices.Concat(all[i:i+1], all[:i], all[i+1:])
}
