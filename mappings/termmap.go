package mappings

import (
	"regexp"
	"strings"
	"sync"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// wholeColumn is the text around a column that is used as it stands.
var wholeColumn = []string{"", ""}

// setTemplate reads a string template (R2RML §7.3), where a backslash escapes a brace or itself.
func (m *termMap) setTemplate(template string) *problem {
	const hint = `a placeholder is {column}; for a brace that is text, write \\{ or \\} in a string`
	placeholders := strings.Count(template, "{")
	m.text, m.columns, m.template = make([]string, 0, placeholders+1), make([]string, 0, placeholders), true
	start, inside := 0, false
	for i := 0; i < len(template); i++ {
		switch c := template[i]; {
		case c == '\\':
			i++
		case c == '{' && !inside:
			m.text = append(m.text, unescapeTemplate(template[start:i]))
			start, inside = i+1, true
		case c == '}' && inside && i == start:
			return problemf(hint, "template %q has an empty placeholder", template)
		case c == '}' && inside:
			m.columns = append(m.columns, unescapeTemplate(template[start:i]))
			start, inside = i+1, false
		case c == '{' || c == '}':
			return problemf(hint, "template %q has an unmatched %c", template, c)
		}
	}
	if inside {
		return problemf(hint, "template %q has an unmatched {", template)
	}
	m.text = append(m.text, unescapeTemplate(template[start:]))
	return nil
}

var templateEscapes = strings.NewReplacer(`\{`, "{", `\}`, "}", `\\`, `\`)

func unescapeTemplate(text string) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	return templateEscapes.Replace(text)
}

func (m *termMap) isOneColumn() bool {
	return len(m.columns) == 1 && m.text[0] == "" && m.text[1] == ""
}

func lazyRegexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// languageTag is what the RDF syntaxes can spell.
var languageTag = lazyRegexp(`^[a-zA-Z]+(?:-[a-zA-Z0-9]+)*$`)

func invalidLanguage(tag string) *problem {
	return problemf("use a BCP 47 tag, such as en or pt-BR", "%q is not a valid language tag", tag)
}

// finish checks a term map of columns or of a template, and makes a template without columns a constant.
func (m *termMap) finish() *problem {
	switch {
	case m.language != "" && !languageTag().MatchString(m.language):
		return invalidLanguage(m.language)
	case m.datatype == vocab.RDFS+"Literal", m.datatype == vocab.LangString:
		return problemf("give a concrete datatype, a language tag, or neither", "<%s> cannot be the datatype of a mapped literal", m.datatype)
	case m.datatype != "" && !iri.IsValid(m.datatype):
		return problemf("write the whole IRI, or use a prefix", "datatype <%s> is not an absolute IRI", m.datatype)
	}
	m.language = strings.ToLower(m.language)
	if m.kind == rdf.IRI {
		for _, text := range m.text {
			if i := iri.IndexIllegal(text); i >= 0 {
				return problemf("percent-encode it, or make the term a literal", "%q cannot be part of an IRI, because of the %q", text, text[i])
			}
		}
	}
	if m.kind == rdf.Literal && m.template && m.language == "" && m.datatype == "" {
		m.datatype = vocab.String
	}
	if len(m.columns) == 0 {
		*m = termMap{at: m.at, constant: m.termOf(m.text[0])}
	}
	return nil
}

func (m *termMap) termOf(text string) rdf.Term {
	switch {
	case m.kind == rdf.IRI:
		return rdf.NewIRI(text)
	case m.kind == rdf.Blank:
		return rdf.NewBlank(text)
	case m.language != "":
		return rdf.NewLangString(text, m.language)
	}
	return rdf.NewLiteral(text, m.datatype)
}

func (m *termMap) termKind() rdf.Kind {
	if m.constant.IsZero() {
		return m.kind
	}
	return m.constant.Kind()
}
