// Package turtle prints a graph for people to read and edit.
//
// In: triples, held in memory, and prefixes. Out: Turtle with a paragraph for each subject, in the order given,
// and each blank node that is used once written in its place.
package turtle

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const (
	indentation = "    "
	maxNesting  = 20
	maxWidth    = 120
)

// Document is a graph and how to spell its IRIs.
type Document struct {
	Triples  []rdf.Quad
	Prefixes map[string]string
	// Base is declared if it is set. IRIs near it, or else near Location, are written as relative ones.
	Base, Location string
}

type printer struct {
	*Document
	about   map[rdf.Term][]rdf.Quad
	uses    map[rdf.Term]int
	printed map[rdf.Term]bool
}

// Print returns the document's text.
func (d *Document) Print() string {
	p := printer{Document: d, about: map[rdf.Term][]rdf.Quad{}, uses: map[rdf.Term]int{}, printed: map[rdf.Term]bool{}}
	for _, q := range d.Triples {
		p.about[q.Subject] = append(p.about[q.Subject], q)
		p.uses[q.Object]++
	}
	var out strings.Builder
	if d.Base != "" {
		out.WriteString("@base " + rdf.NewIRI(d.Base).String() + " .\n")
	}
	for _, prefix := range slices.Sorted(maps.Keys(d.Prefixes)) {
		if IsName(prefix) && (prefix == "" || prefix[0] > '9' && prefix[0] != '_') && iri.IsValid(d.Prefixes[prefix]) {
			out.WriteString("@prefix " + prefix + ": <" + d.Prefixes[prefix] + "> .\n")
		} else {
			p.Document = &Document{Triples: d.Triples, Prefixes: maps.Clone(p.Prefixes), Base: d.Base, Location: d.Location}
			delete(p.Prefixes, prefix)
		}
	}
	// The second round takes the nodes that are in a cycle, or too deep.
	for _, all := range []bool{false, true} {
		for _, q := range d.Triples {
			if s := q.Subject; !p.printed[s] && (all || s.Kind() != rdf.Blank || p.uses[s] != 1) {
				p.printed[s] = true
				out.WriteString("\n" + p.term(s) + " " + strings.Join(p.properties(s, 1), " ;\n"+indentation) + " .\n")
			}
		}
	}
	return out.String()
}

func (p *printer) properties(subject rdf.Term, depth int) (lines []string) {
	for _, q := range p.about[subject] {
		verb := "a"
		if q.Predicate.Value() != vocab.Type {
			verb = p.term(q.Predicate)
		}
		lines = append(lines, verb+" "+p.object(q.Object, depth))
	}
	return lines
}

func (p *printer) object(t rdf.Term, depth int) string {
	if t.Kind() != rdf.Blank || p.uses[t] != 1 || p.printed[t] || depth > maxNesting {
		return p.term(t)
	}
	p.printed[t] = true
	lines, margin := p.properties(t, depth+1), strings.Repeat(indentation, depth)
	if short := "[ " + strings.Join(lines, " ; ") + " ]"; len(margin)+len(short) < maxWidth-20 && !strings.Contains(short, "\n") {
		return short
	}
	return "[\n" + margin + indentation + strings.Join(lines, " ;\n"+margin+indentation) + "\n" + margin + "]"
}

func (p *printer) term(t rdf.Term) string {
	switch t.Kind() {
	case rdf.IRI:
		return p.iri(t.Value())
	case rdf.Blank:
		return t.String()
	}
	if rdftext.BareDatatype(t.Value()) == t.Datatype() {
		return t.Value()
	}
	switch text := quote(t.Value()); {
	case t.Language() != "":
		return text + "@" + t.Language()
	case t.Datatype() != vocab.String:
		return text + "^^" + p.iri(t.Datatype())
	default:
		return text
	}
}

// quote keeps line breaks and double quotes, which SQL is full of, as they are.
func quote(text string) string {
	escaped := string(rdftext.AppendString(nil, text))
	if !strings.ContainsAny(text, "\"\n") {
		return `"` + escaped + `"`
	}
	escaped = strings.NewReplacer(`\\`, `\\`, `\n`, "\n", `\t`, "\t", `\"`, `"`).Replace(escaped)
	if !strings.ContainsAny(text, "'\n") {
		return "'" + escaped + "'"
	}
	escaped, endsInQuote := strings.CutSuffix(escaped, `"`)
	if escaped = strings.ReplaceAll(escaped, `""`, `\"\"`); endsInQuote {
		escaped += `\"`
	}
	return `"""` + escaped + `"""`
}

func (p *printer) iri(name string) string {
	if short, ok := Abbreviate(name, p.Prefixes, IsName); ok {
		return short
	}
	base := cmp.Or(p.Base, p.Location)
	document, _, _ := strings.Cut(base, "#")
	for _, stem := range []string{document, document[:strings.LastIndexByte(document, '/')+1]} {
		if relative, ok := strings.CutPrefix(name, stem); ok && iri.Resolve(base, relative) == name {
			return rdf.NewIRI(relative).String()
		}
	}
	return rdf.NewIRI(name).String()
}

// Abbreviate spells an IRI with the longest namespace that leaves an acceptable local name.
func Abbreviate(name string, prefixes map[string]string, accept func(local string) bool) (short string, ok bool) {
	longest := 0
	for prefix, namespace := range prefixes {
		local, within := strings.CutPrefix(name, namespace)
		if !within || len(namespace) < max(longest, 1) || !accept(local) {
			continue
		}
		if candidate := prefix + ":" + local; len(namespace) > longest || candidate < short {
			short, longest = candidate, len(namespace)
		}
	}
	return short, longest > 0
}

// IsName reports whether text is empty or a local name that needs no escapes.
func IsName(text string) bool {
	for i, r := range text {
		isLetter := 'a' <= r|0x20 && r|0x20 <= 'z' || 0xC0 <= r && r <= 0x2FF && r != 0xD7 && r != 0xF7
		if !isLetter && (r < '0' || r > '9') && r != '_' && (r != '-' || i == 0) {
			return false
		}
	}
	return true
}
