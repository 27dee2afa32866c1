package sparqlcase

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// respelled lists the cases whose expected results spell a stored number otherwise than their data does.
var respelled = []string{"cast/cast-decimal", "csv-tsv-res/tsv03"}

// Diff returns "" if got is the case's expected result, and else says how it differs. See Compare.
func (c Case) Diff(t testing.TB, got Answer) string {
	t.Helper()
	return Compare(c.Parse(t), c.Expected(t), got, Leeway{Lax: c.Lax, AllNumbersByValue: slices.Contains(respelled, c.Name)})
}

// Leeway is what Compare allows beyond the usual.
type Leeway struct {
	Lax               bool // see Case
	AllNumbersByValue bool // stored ones too
}

// Compare returns "" if two answers to q agree, and else says how they differ.
//
// Duplicates count, and blank nodes may be renamed. Numbers that the query computes must have the same
// datatype and value; all else must be the same term. Under ORDER BY the rows must be in the same order,
// except among those whose keys are projected and tie.
func Compare(q *sparql.Query, want, got Answer, leeway Leeway) string {
	switch q.Form {
	case sparql.Ask:
		if got.Boolean != want.Boolean {
			return fmt.Sprintf("got %v, want %v", got.Boolean, want.Boolean)
		}
		return ""
	case sparql.Construct, sparql.Describe:
		return w3c.DiffQuads(want.Graph, got.Graph)
	}
	if !slices.Equal(slices.Sorted(slices.Values(want.Vars)), slices.Sorted(slices.Values(got.Vars))) {
		return fmt.Sprintf("got the variables %v, want %v", got.Vars, want.Vars)
	}
	computed := computedVars(q.Pattern)
	normal := func(a Answer) (rows [][]rdf.Term) {
		for _, row := range a.Rows {
			out := make([]rdf.Term, len(want.Vars))
			for i, v := range want.Vars {
				out[i] = row[slices.Index(a.Vars, v)]
				if want.textOnly && out[i].Kind() != rdf.Blank {
					out[i] = rdf.NewLiteral(out[i].Value(), "")
				} else if leeway.AllNumbersByValue || slices.Contains(computed, sparql.Var(v)) {
					out[i] = canonicalNumber(out[i])
				}
			}
			rows = append(rows, out)
		}
		return rows
	}
	wantRows, gotRows := normal(want), normal(got)
	if leeway.Lax {
		if len(gotRows) > len(wantRows) {
			return fmt.Sprintf("got %d rows, want at most %d", len(gotRows), len(wantRows))
		}
		wantRows, gotRows = distinct(wantRows), distinct(gotRows)
	}
	keys := orderKeys(q.Pattern)
	if diff := w3c.DiffRows(wantRows, gotRows); diff != "" || keys == nil || want.unordered {
		return diff
	}
	rank := 0
	for i := range wantRows {
		if i > 0 && !tie(keys, want.Vars, wantRows[i-1], wantRows[i]) {
			rank = i
		}
		mark := rdf.NewLiteral("rank "+strconv.Itoa(rank), "")
		wantRows[i], gotRows[i] = append(wantRows[i], mark), append(gotRows[i], mark)
	}
	if diff := w3c.DiffRows(wantRows, gotRows); diff != "" {
		return "the order differs:\n" + diff
	}
	return ""
}

// computedVars lists what BIND, select expressions and aggregates bind.
func computedVars(p sparql.Pattern) (vars []sparql.Var) {
	for _, child := range sparql.Children(p) {
		vars = append(vars, computedVars(child)...)
	}
	switch p := p.(type) {
	case *sparql.Extend:
		if copied, isCopy := p.Expr.(sparql.Var); !isCopy || slices.Contains(vars, copied) {
			vars = append(vars, p.Var)
		}
	case *sparql.Group:
		for _, a := range p.Aggregates {
			vars = append(vars, a.Var)
		}
	}
	return vars
}

func canonicalNumber(t rdf.Term) rdf.Term {
	datatype := t.Datatype()
	if xsd.IsInteger(datatype) || datatype == vocab.Decimal || datatype == vocab.Float || datatype == vocab.Double {
		if lexical, ok := xsd.Canonical(t.Value(), datatype); ok {
			return rdf.NewLiteral(lexical, datatype)
		}
	}
	return t
}

func distinct(rows [][]rdf.Term) (kept [][]rdf.Term) {
	for _, row := range rows {
		if !slices.ContainsFunc(kept, func(other []rdf.Term) bool { return slices.Equal(row, other) }) {
			kept = append(kept, row)
		}
	}
	return kept
}

// orderKeys returns the keys of the outermost query's ORDER BY, or nil.
func orderKeys(p sparql.Pattern) []sparql.OrderKey {
	for {
		if project, ok := p.(*sparql.Project); ok {
			if order, ok := project.Input.(*sparql.OrderBy); ok {
				return order.Keys
			}
			return nil
		}
		p = sparql.Children(p)[0] // a Slice or a Distinct
	}
}

// tie reports whether two rows are known to have keys that SPARQL leaves in any order.
func tie(keys []sparql.OrderKey, vars []string, a, b []rdf.Term) bool {
	for _, key := range keys {
		for _, v := range sparql.ExprVars(key.Expr) {
			i := slices.Index(vars, string(v))
			if i < 0 || !sameSortValue(a[i], b[i], key.Expr == v) {
				return false
			}
		}
	}
	return true
}

// sameSortValue allows different terms only where they are the key itself, and not part of an expression.
func sameSortValue(a, b rdf.Term, isKey bool) bool {
	return a == b || isKey && (a.Kind() == rdf.Blank && b.Kind() == rdf.Blank || canonicalNumber(a) == canonicalNumber(b))
}
