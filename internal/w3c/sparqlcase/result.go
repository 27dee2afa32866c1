package sparqlcase

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

const rs = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"

// Answer is the result of a query. The query's form says which fields count.
type Answer struct {
	Vars    []string     // SELECT
	Rows    [][]rdf.Term // SELECT; a zero term is unbound
	Boolean bool         // ASK
	Graph   []rdf.Quad   // CONSTRUCT and DESCRIBE

	unordered bool // a table in RDF without rs:index
	textOnly  bool // CSV, which tells only blank nodes from other terms
}

var resultFormats = map[string]results.Format{".srx": results.XML, ".srj": results.JSON, ".tsv": results.TSV}

// Expected reads the case's result.
func (c Case) Expected(t testing.TB) Answer {
	t.Helper()
	path := c.Result.Path()
	if _, isTable := resultFormats[filepath.Ext(path)]; !isTable && filepath.Ext(path) != ".csv" {
		quads := w3c.ReadQuads(t, path, c.Base(c.Result))
		if form := c.Parse(t).Form; form == sparql.Construct || form == sparql.Describe {
			return Answer{Graph: quads}
		}
		sets := w3c.NewGraph(quads).OfType(rs + "ResultSet")
		if len(sets) != 1 {
			t.Fatalf("%s has %d result sets", path, len(sets))
		}
		return readResultSet(sets[0])
	}
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return ReadTable(t, text, path)
}

// ReadTable reads a document of results, in the format that the extension of name tells.
func ReadTable(t testing.TB, text []byte, name string) (answer Answer) {
	t.Helper()
	var err error
	if format, ok := resultFormats[filepath.Ext(name)]; ok {
		answer, err = readTable(text, format, name)
	} else {
		answer, err = readCSV(text)
	}
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return answer
}

func readTable(text []byte, format results.Format, name string) (Answer, error) {
	r, err := results.NewReader(bytes.NewReader(text), format, name)
	if err != nil {
		return Answer{}, err
	}
	if value, ok := r.Boolean(); ok {
		return Answer{Boolean: value}, nil
	}
	answer := Answer{Vars: r.Vars()}
	for row, err := range r.Rows() {
		if err != nil {
			return Answer{}, err
		}
		answer.Rows = append(answer.Rows, row)
	}
	return answer, nil
}

func readCSV(text []byte) (Answer, error) {
	records, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil || len(records) == 0 {
		return Answer{}, err
	}
	answer := Answer{Vars: records[0], textOnly: true}
	for _, record := range records[1:] {
		row := make([]rdf.Term, len(record))
		for i, field := range record {
			row[i] = rdf.NewLiteral(field, "")
			if label, ok := strings.CutPrefix(field, "_:"); ok {
				row[i] = rdf.NewBlank(label)
			}
		}
		answer.Rows = append(answer.Rows, row)
	}
	return answer, nil
}

// readResultSet reads a table written in RDF.
func readResultSet(set w3c.Node) Answer {
	answer := Answer{Boolean: set.Get(rs+"boolean").Value() == "true"}
	for _, v := range set.All(rs + "resultVariable") {
		answer.Vars = append(answer.Vars, v.Value())
	}
	index := func(solution w3c.Node) int {
		n, _ := strconv.Atoi(solution.Get(rs + "index").Value())
		return n
	}
	solutions := slices.Clone(set.All(rs + "solution"))
	slices.SortStableFunc(solutions, func(a, b w3c.Node) int { return cmp.Compare(index(a), index(b)) })
	for _, solution := range solutions {
		answer.unordered = answer.unordered || solution.Get(rs+"index").IsZero()
		row := make([]rdf.Term, len(answer.Vars))
		for _, binding := range solution.All(rs + "binding") {
			row[slices.Index(answer.Vars, binding.Get(rs+"variable").Value())] = binding.Get(rs + "value").Term
		}
		answer.Rows = append(answer.Rows, row)
	}
	return answer
}
