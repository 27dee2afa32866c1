package sparql_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

var options = sparql.Options{File: "q", Prefixes: map[string]string{"": "ex:"}}

// TestGolden runs the files of testdata. Their commands are:
//
//	query       prints the algebra of a query, or its error
//	update      prints the operations of an update, or its error
//	scope       prints InScope of an ASK's pattern, and ExprVars of each expression in it
//	substitute  prints a query's pattern under the row of the VALUES on its first line
func TestGolden(t *testing.T) {
	commands := map[string]func(string) (string, error){
		"query": printQuery, "update": printUpdate, "scope": printScope, "substitute": printSubstituted,
	}
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			out, err := commands[d.Cmd](d.Input)
			if err != nil {
				checkError(t, err)
				return fmt.Sprintf("%v\nhint: %s", err, errors.FlattenHints(err))
			}
			return out
		})
	})
}

func printTriples(label string, triples ...sparql.Triple) string {
	return label + strings.TrimPrefix(sparql.Format(&sparql.BGP{Triples: triples}), "BGP")
}

func printQuery(text string) (string, error) {
	q, err := sparql.ParseQuery(text, options)
	if err != nil {
		return "", err
	}
	var out string
	switch q.Form {
	case sparql.Select:
		out = fmt.Sprintln("select", q.Vars)
	case sparql.Construct:
		out = printTriples("construct", q.Template...)
	case sparql.Describe:
		out = fmt.Sprintln("describe", q.Described)
	}
	if q.Dataset != nil {
		out += fmt.Sprintf("from %+v\n", *q.Dataset)
	}
	return out + sparql.Format(q.Pattern), nil
}

func printUpdate(text string) (string, error) {
	u, err := sparql.ParseUpdate(text, options)
	if err != nil {
		return "", err
	}
	var b strings.Builder
	for _, op := range u.Operations {
		m, ok := op.(*sparql.Modify)
		if !ok {
			fmt.Fprintf(&b, "%T %+[1]v\n", op)
			continue
		}
		fmt.Fprintf(&b, "modify with=%v using=%+v\n", m.With, m.Using)
		for _, q := range m.Delete {
			b.WriteString(printTriples(fmt.Sprint("delete from ", q.Graph), q.Triple))
		}
		for _, q := range m.Insert {
			b.WriteString(printTriples(fmt.Sprint("insert into ", q.Graph), q.Triple))
		}
		b.WriteString(sparql.Format(m.Where))
	}
	return b.String(), nil
}

func printScope(text string) (string, error) {
	q, err := sparql.ParseQuery(text, options)
	if err != nil {
		return "", err
	}
	out := fmt.Sprintln("in scope", sparql.InScope(q.Pattern))
	for todo := []sparql.Pattern{q.Pattern}; len(todo) > 0; todo = append(todo[1:], sparql.Children(todo[0])...) {
		for _, e := range sparql.Exprs(todo[0]) {
			out += fmt.Sprintf("%T uses %v\n", todo[0], sparql.ExprVars(e))
		}
	}
	return out, nil
}

func printSubstituted(text string) (string, error) {
	first, rest, _ := strings.Cut(text, "\n")
	data, err := sparql.ParseQuery("ASK {"+first+"}", options)
	if err != nil {
		return "", err
	}
	values, row := data.Pattern.(*sparql.Values), map[sparql.Var]rdf.Term{}
	for i, v := range values.Vars {
		row[v] = values.Rows[0][i]
	}
	q, err := sparql.ParseQuery(rest, options)
	if err != nil {
		return "", err
	}
	return sparql.Format(sparql.Substitute(q.Pattern, row)), nil
}
