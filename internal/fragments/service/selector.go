package service

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

const (
	defaultGraph = "urn:ldf:defaultGraph"
	skolemPath   = "/.well-known/genid/"
	mostBindings = 1000
)

// parameters select by position.
var parameters = [4]string{"subject", "predicate", "object", "graph"}

// selection is the union of some fragments, without the quads that differ where the request repeats a variable.
type selection struct {
	fragments []engine.Fragment
	same      [][2]int
}

// name is the same for equal selections.
func (s selection) name() string {
	var name []byte
	for _, pair := range s.same {
		name = append(name, byte('0'+pair[0]), byte('0'+pair[1]))
	}
	for _, f := range s.fragments {
		name = appendTerms(strconv.AppendBool(name, f.InDefault), f.Terms[:]...)
	}
	return string(name)
}

func (s selection) keeps(q rdf.Quad) bool {
	terms := fragments.Terms(q)
	return !slices.ContainsFunc(s.same, func(pair [2]int) bool { return terms[pair[0]] != terms[pair[1]] })
}

// selector is what a request asks for.
type selector struct {
	selection
	variable [4]bool
	// restricted is set for brTPF.
	restricted bool
}

func readParams(r *web.Request) (url.Values, error) {
	params, err := web.ParseParams("the URL", r.URL.RawQuery)
	for name, values := range params {
		if len(values) > 1 {
			return nil, web.Refuse(http.StatusBadRequest, "give it once", "the request has the parameter %q %d times", name, len(values))
		}
		if !utf8.ValidString(name) || !utf8.ValidString(values[0]) {
			return nil, web.Refuse(http.StatusBadRequest, "percent-encode its UTF-8", "parameter %q is not UTF-8", name)
		}
	}
	return params, err
}

// readSelector takes a request without a graph to mean all graphs if withGraphs is set, and else the default graph.
func readSelector(params url.Values, skolems skolemizer, withGraphs bool) (s selector, _ error) {
	var terms [4]rdf.Term
	var names [4]sparql.Var
	for at, parameter := range parameters {
		text := params.Get(parameter)
		if name, isVariable := strings.CutPrefix(text, "?"); isVariable || text == "" {
			if earlier := slices.Index(names[:at], sparql.Var(name)); name != "" && earlier >= 0 {
				s.same = append(s.same, [2]int{earlier, at})
			}
			names[at], s.variable[at] = sparql.Var(name), true
			continue
		}
		var ok bool
		if terms[at], ok = fragments.ParseTerm(text); !ok {
			return s, web.Refuse(http.StatusBadRequest, `write an IRI, "text", "text"@en, "5"^^IRI or ?variable`, "parameter %s: %q is not a term to select by", parameter, text)
		}
	}
	bindings := &sparql.Values{Rows: [][]rdf.Term{nil}}
	if s.restricted = params.Get("values") != ""; s.restricted {
		var err error
		if bindings, err = readValues(params.Get("values")); err != nil {
			return s, err
		}
	}
	seen := map[engine.Fragment]bool{}
	for _, row := range bindings.Rows {
		f := engine.Fragment{Terms: terms}
		for at, name := range names {
			if column := slices.Index(bindings.Vars, name); column >= 0 {
				f.Terms[at] = row[column]
			}
		}
		if graph := f.Terms[fragments.Graph]; graph == rdf.NewIRI(defaultGraph) || graph == rdf.NewIRI("@default") || graph.IsZero() && !withGraphs {
			f.Terms[fragments.Graph], f.InDefault = rdf.Term{}, true
		}
		for _, meant := range skolems.meanings(f) {
			if !seen[meant] && canMatch(meant) {
				seen[meant], s.fragments = true, append(s.fragments, meant)
			}
		}
	}
	return s, nil
}

// canMatch is false for terms that no quad has. Clients ask for those when they substitute one answer into another pattern.
func canMatch(f engine.Fragment) bool {
	for at, term := range f.Terms {
		switch kind := term.Kind(); {
		case kind == rdf.IRI && !iri.IsValid(term.Value()),
			kind == rdf.Literal && at != fragments.Object,
			kind == rdf.Blank && at == fragments.Predicate:
			return false
		}
	}
	return true
}

// readValues reads the bindings of brTPF, which are a VALUES clause without its keyword.
func readValues(block string) (*sparql.Values, error) {
	// Comunica spells no bindings as this row, however many variables there are.
	if _, rows, _ := strings.Cut(block, "{"); strings.Join(strings.Fields(rows), "") == "(<ex:comunica:unknown>)}" {
		return &sparql.Values{}, nil
	}
	const hint = "write it as in SPARQL: (?s ?o) { (<http://example.org/a> UNDEF) }"
	query, err := (&engine.Request{Text: "ASK {} VALUES\n" + block, Name: "values"}).Parse()
	if fault.IsBug(err) {
		return nil, err
	} else if err != nil {
		_, cause, _ := strings.Cut(err.Error(), ": ")
		return nil, web.Refuse(http.StatusBadRequest, hint, "parameter values: %s", cause)
	}
	values := &sparql.Values{Rows: [][]rdf.Term{nil}}
	for todo := []sparql.Pattern{query.Pattern}; len(todo) > 0; todo = append(todo[1:], sparql.Children(todo[0])...) {
		if found, ok := todo[0].(*sparql.Values); ok {
			values = found
		}
	}
	if len(values.Rows) > mostBindings {
		return nil, web.Refuse(http.StatusBadRequest, "send them in several requests", "parameter values has %d rows, and the limit is %d", len(values.Rows), mostBindings)
	}
	return values, nil
}

// position is where a page starts: so many pages after a place.
type position struct {
	after place
	pages int64
}

func readPosition(params url.Values) (p position, _ error) {
	if text := params.Get("page"); text != "" {
		number, err := strconv.ParseInt(text, 10, 32)
		if p.pages = number - 1; err != nil || number < 1 {
			return p, web.Refuse(http.StatusBadRequest, "pages count from 1", "parameter page: %q is not the number of a page", text)
		}
	}
	if text := params.Get("after"); text != "" {
		after, err := base64.RawURLEncoding.DecodeString(text)
		if err != nil || len(after) != len(p.after) {
			return p, web.Refuse(http.StatusBadRequest, "follow the link hydra:next as it is", "parameter after: %q is not a place in a fragment", text)
		}
		p.after = place(after)
	}
	return p, nil
}

// skolemizer is the start of the IRIs that stand for blank nodes.
type skolemizer string

func (s skolemizer) term(t rdf.Term) rdf.Term {
	if t.Kind() != rdf.Blank {
		return t
	}
	return rdf.NewIRI(string(s) + url.QueryEscape(t.Value()))
}

// meanings maps IRIs back. One that stands for a blank node may also be in the data, if that was loaded from here.
func (s skolemizer) meanings(f engine.Fragment) []engine.Fragment {
	all := []engine.Fragment{f}
	for at, term := range f.Terms {
		escaped, ours := strings.CutPrefix(term.Value(), string(s))
		label, err := url.QueryUnescape(escaped)
		if blank := rdf.NewBlank(label); ours && err == nil && utf8.ValidString(label) && s.term(blank) == term {
			for _, other := range all {
				other.Terms[at] = blank
				all = append(all, other)
			}
		}
	}
	return all
}
