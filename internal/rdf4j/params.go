package rdf4j

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

// null is how parameters name the graph that has no name.
const null = "null"

// reading takes values from parameters, and keeps the first fault.
type reading struct {
	*exchange
	err error
}

func (p *reading) refuse(name, hint, format string, args ...any) {
	if p.err == nil {
		p.err = web.Refuse(http.StatusBadRequest, hint, "parameter %.100s: "+format, append([]any{name}, args...)...)
	}
}

func (p *reading) one(name string) string {
	if n := len(p.params[name]); n > 1 {
		p.refuse(name, "give it once", "the request has it %d times", n)
	}
	return p.params.Get(name)
}

// allowOnly is for a request that removes all that its parameters do not spare.
func (p *reading) allowOnly(names ...string) {
	for _, name := range slices.Sorted(maps.Keys(p.params)) {
		if !slices.Contains(names, name) && !slices.Contains(harmless, name) {
			p.refuse(name, "use "+strings.Join(names, ", "), "%s does not know it, and might remove more than was meant", p.r.Method)
		}
	}
}

// harmless are the protocol's parameters that select no statements.
var harmless = []string{"infer", "timeout", "baseURI", "preserveNodeId"}

func (p *reading) flag(name string, otherwise bool) bool {
	switch text := p.one(name); strings.ToLower(text) {
	case "true":
		return true
	case "false":
		return false
	case "":
	default:
		p.refuse(name, "give true or false", "%.100q is not a boolean", text)
	}
	return otherwise
}

func (p *reading) count(name string) int64 {
	const most = 1 << 60 // longer than any answer, and safe to add to
	text := p.one(name)
	n, err := strconv.ParseInt(text, 10, 64)
	if text != "" && (err != nil || n < 0) {
		p.refuse(name, "give a whole number from 0", "%.100q is not a count", text)
	}
	return min(n, most)
}

func (p *reading) decode(name, text string) rdf.Term {
	term, err := decodeTerm(text)
	if err != nil {
		p.refuse(name, `write it as in N-Triples: <http://example.org/a>, _:b1, "x", "x"@en or "1"^^<http://www.w3.org/2001/XMLSchema#integer>`,
			"%.200q is not an RDF term: %v", text, err)
	}
	return term
}

// term gives the zero Term for a parameter that is absent.
func (p *reading) term(name string, kinds ...rdf.Kind) (term rdf.Term) {
	if text := p.one(name); text != "" {
		if term = p.decode(name, text); len(kinds) > 0 && !slices.Contains(kinds, term.Kind()) {
			p.refuse(name, "a predicate is an IRI, and a subject is an IRI or a blank node", "%.200s cannot stand there", term)
		}
	}
	return term
}

// contexts gives the zero Term for the default graph.
func (p *reading) contexts() (graphs []rdf.Term) {
	for _, text := range p.params["context"] {
		var graph rdf.Term
		if text != null {
			graph = p.decode("context", text)
		}
		if graph.Kind() == rdf.Literal {
			p.refuse("context", "give an IRI, a blank node or null", "the literal %.200s names no graph", graph)
		}
		graphs = append(graphs, unnamed(graph))
	}
	return graphs
}

// unnamed turns RDF4J's names for the default graph into the zero Term.
func unnamed(graph rdf.Term) rdf.Term {
	if engine.IsUnnamedGraph(graph) {
		return rdf.Term{}
	}
	return graph
}

func (p *reading) bareIRI(name, text string) string {
	if !iri.IsValid(text) {
		p.refuse(name, "write it whole, without angle brackets", "%.200q is not an absolute IRI", text)
	}
	return text
}

// graphs reads bare IRIs, and null.
func (p *reading) graphs(name string) (graphs []rdf.Term) {
	for _, text := range p.params[name] {
		if text == null {
			graphs = append(graphs, rdf.Term{})
		} else if text != "" {
			graphs = append(graphs, unnamed(rdf.NewIRI(p.bareIRI(name, text))))
		}
	}
	return graphs
}

// base is bare with a query, and in angle brackets with data. Either is taken anywhere.
func (p *reading) base() string {
	const name = "baseURI"
	switch text := p.one(name); {
	case text == "":
		return ""
	case text[0] == '<':
		return p.decode(name, text).Value()
	default:
		return p.bareIRI(name, text)
	}
}

func (p *reading) bindings() map[sparql.Var]rdf.Term {
	isStrange := func(r rune) bool {
		return r < unicode.MaxASCII+1 && r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r)
	}
	bindings := map[sparql.Var]rdf.Term{}
	for param := range p.params {
		if name, is := strings.CutPrefix(param, "$"); is {
			if name == "" || strings.ContainsFunc(name, isStrange) {
				p.refuse(strconv.Quote(param), "write $name for the variable ?name", "that is not the name of a variable")
			}
			bindings[sparql.Var(name)] = p.decode(param, p.one(param))
		}
	}
	return bindings
}

// call reads what queries and updates have in common, given the parameters of the text and the dataset.
func (p *reading) call(text, defaultGraphs, namedGraphs string) (call engine.Call, timeout time.Duration) {
	if language := p.one("queryLn"); language != "" && !strings.EqualFold(language, "SPARQL") {
		p.err = typed(unsupportedLanguage, web.Refuse(http.StatusBadRequest, "use SPARQL", "%.100q is not a query language of this server", language))
	}
	for _, name := range [...]string{defaultGraphs, namedGraphs} {
		for i, graph := range p.params[name] {
			if graph == null {
				p.params[name][i] = engine.UnnamedGraph.Value()
			}
		}
	}
	if p.err == nil {
		call.Request, timeout, p.err = web.RequestOf(p.params, p.repository.Defaults, text, defaultGraphs, namedGraphs)
	}
	if !p.flag("infer", true) {
		call.Reasoning = translate.None
	}
	call.Partial = false // the protocol has no way to say that an answer lacks a source
	call.Base, call.Bindings = p.base(), p.bindings()
	call.Page = engine.Page{Distinct: p.flag("distinct", false), Offset: p.count("offset"), Limit: p.count("limit")}
	if timeout >= time.Second {
		timeout -= headStart
	}
	return call, timeout
}

// headStart lets the answer that the time is up reach RDF4J's client, which hangs up after just that time.
const headStart = 100 * time.Millisecond

// selection reads a call that has no text. Infer is its default.
func (p *reading) selection(selection engine.Selection, infer bool) (call engine.Call, timeout time.Duration) {
	call = engine.Call{Request: engine.Request{Options: p.repository.Defaults}, Selection: &selection}
	if !p.flag("infer", infer) {
		call.Reasoning = translate.None
	}
	timeout, err := web.ReadTimeout(p.one("timeout"))
	if p.err == nil {
		p.err = err
	}
	return call, timeout
}

func (p *reading) filter() engine.Selection {
	return engine.Selection{Subject: p.term("subj", rdf.IRI, rdf.Blank), Predicate: p.term("pred", rdf.IRI), Object: p.term("obj"), Graphs: p.contexts()}
}
