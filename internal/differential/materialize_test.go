package differential

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// record is a row as PostgreSQL prints it. It lacks the columns that are NULL.
type record map[string]string

// materialize applies mappings as R2RML §11 does, row by row. Only PostgreSQL reads their sources.
func materialize(mappings []mapping, read func(sql string) ([]record, error)) ([]rdf.Quad, error) {
	var quads []rdf.Quad
	for _, m := range mappings {
		records, err := read(m.source)
		if err != nil {
			return nil, err
		}
		for _, r := range records {
			q := rdf.Quad{Subject: m.subject.term(r), Predicate: m.predicate.term(r), Object: m.object.term(r), Graph: m.graph.term(r)}
			if !q.Subject.IsZero() && !q.Predicate.IsZero() && !q.Object.IsZero() && q.Graph.Kind() == m.graph.kind {
				quads = append(quads, q)
			}
		}
	}
	slices.SortFunc(quads, func(a, b rdf.Quad) int { return strings.Compare(nquad(a), nquad(b)) })
	return slices.Compact(quads), nil
}

func nquad(q rdf.Quad) string {
	if q.Graph.IsZero() {
		return fmt.Sprintf("%v %v %v .\n", q.Subject, q.Predicate, q.Object)
	}
	return fmt.Sprintf("%v %v %v %v .\n", q.Subject, q.Predicate, q.Object, q.Graph)
}

// term returns the zero term if a column is NULL.
func (m termMap) term(r record) rdf.Term {
	text, datatype := m.template, m.datatype
	for _, c := range m.columns {
		value, ok := r[c.name]
		if !ok {
			return rdf.Term{}
		}
		switch c.datatype {
		case vocab.Boolean:
			value = strconv.FormatBool(value == "t")
		case vocab.DateTime:
			value = strings.Replace(value, " ", "T", 1)
		}
		// In a template or a string, a number keeps PostgreSQL's text.
		if m.isColumn() && m.kind == rdf.Literal && m.language == "" {
			datatype = cmp.Or(datatype, c.datatype)
			value = canonical(value, datatype)
		}
		if m.kind == rdf.IRI && !m.isColumn() {
			value = iriSafe(value)
		}
		text = strings.Replace(text, "{}", value, 1)
	}
	switch {
	case m.kind == rdf.None:
		return rdf.Term{}
	case m.kind == rdf.IRI:
		return rdf.NewIRI(text)
	case m.kind == rdf.Blank:
		return rdf.NewBlank(fmt.Sprintf("b%x", text))
	case m.language != "":
		return rdf.NewLangString(text, m.language)
	}
	return rdf.NewLiteral(text, cmp.Or(datatype, vocab.String))
}

// iriSafe is R2RML §7.3 for the characters that the domains have: é stays as it is.
func iriSafe(value string) string {
	return strings.NewReplacer("+", "%20", "%C3%A9", "é").Replace(url.QueryEscape(value))
}

func canonical(value, datatype string) string {
	switch datatype {
	case vocab.Decimal:
		return canonicalDecimal(value)
	case vocab.Double:
		number, _ := strconv.ParseFloat(value, 64)
		mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(number, 'E', -1, 64), "E")
		if !strings.Contains(mantissa, ".") {
			mantissa += ".0"
		}
		power, _ := strconv.Atoi(exponent)
		return fmt.Sprint(mantissa, "E", power)
	}
	return value
}

func canonicalDecimal(value string) string {
	whole, fraction, _ := strings.Cut(value, ".")
	return strings.TrimSuffix(whole+"."+strings.TrimRight(fraction, "0"), ".")
}
