package store

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
	"github.com/qtserve/qtserve/semindex"
)

// Numbering is the numbers of classes and properties between two reindexings. Meanwhile names are only added.
// It serves any ontology: one that it was not made for just needs more ranges.
type Numbering struct {
	token string
	rows  map[*table]float64
	// ofDraft is set if the rules read a Draft's views in place of the tables. Such a Numbering learns only once.
	ofDraft bool

	mu      sync.RWMutex
	numbers map[string]int64
}

// mostKnownNames bounds the names in memory. SQL looks up the others.
const mostKnownNames = 1 << 20

// learn reads the names that are new to n. Their numbers run from 0 without a gap.
func (n *Numbering) learn(ctx context.Context, q postgres.Querier) (err error) {
	if n.rows == nil {
		if n.rows, err = estimateRows(ctx, q); err != nil {
			return err
		}
	}
	sql := fmt.Sprintf("SELECT number, iri FROM %s WHERE number >= %d AND number < %d ORDER BY number", names, n.Size(), mostKnownNames)
	return q.Query(ctx, sql, func(values [][]byte) error {
		number, err := strconv.ParseInt(string(values[0]), 10, 64)
		n.mu.Lock()
		defer n.mu.Unlock()
		n.numbers[string(values[1])] = number
		return err
	})
}

// Size is the number of names that are known so far.
func (n *Numbering) Size() int {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return len(n.numbers)
}

func (n *Numbering) numberOf(name rdf.Term) (number int64, known bool) {
	n.mu.RLock()
	defer n.mu.RUnlock()
	number, known = n.numbers[name.Value()]
	return number, known && name.Kind() == rdf.IRI
}

// estimateRows gives a negative number for a table that has no statistics.
func estimateRows(ctx context.Context, q postgres.Querier) (map[*table]float64, error) {
	rows := map[*table]float64{}
	sql := "SELECT relname, reltuples FROM pg_catalog.pg_class WHERE oid = ANY ('{" + listOf(allTables) + "}'::regclass[])"
	return rows, q.Query(ctx, sql, func(values [][]byte) (err error) {
		at := slices.IndexFunc(allTables, func(t *table) bool { return prefix+t.name == string(values[0]) })
		rows[allTables[at]], err = strconv.ParseFloat(string(values[1]), 64)
		return err
	})
}

var boolType = catalog.Type{Kind: catalog.Bool, Name: "boolean"}

// Rules returns the rules that give the store's quads and graphs. SQL made from them sees all later writes,
// and once the store is reindexed it fails with an error for which IsStale is true.
func (n *Numbering) Rules() []*rule.Rule {
	described := map[*table]*catalog.Table{}
	for _, t := range allTables {
		described[t] = n.describe(t, described)
	}
	listed := plan.NewSource(plan.Table{Table: described[graphs]})
	rules := []*rule.Rule{{From: []plan.Source{listed}, Terms: [4]shape.Term{rule.Graph: shape.Packed(listed.Column(1)).Assured()}, Origins: origins}}
	for _, t := range statementTables {
		rules = append(rules, n.rule(t, described))
	}
	return rules
}

var (
	origins = []string{"the store"}
	parents = map[string]*table{"number": names, "s": terms, "o": terms, "g": graphs}
)

// guard fails unless the SQL gives the store's token. As a conjunct without a column, it is evaluated once, before any row is read.
func (n *Numbering) guard(token string) *plan.Expr {
	return plan.Raw(boolType, []string{"SELECT " + guard + "(" + token + ")"}, nil)
}

func (n *Numbering) quotedToken() string { return "'" + strings.ReplaceAll(n.token, "'", "''") + "'" }

// nameOf names what the rules read for a table.
func (n *Numbering) nameOf(t *table) (inSchema, name string) {
	if n.ofDraft {
		return temporary, t.draftName("view")
	}
	return schema, prefix + t.name
}

// describe declares the keys that the writers of this package keep, whether or not PostgreSQL checks them.
func (n *Numbering) describe(t *table, described map[*table]*catalog.Table) *catalog.Table {
	d := &catalog.Table{Rows: n.rows[t]}
	d.Schema, d.Name = n.nameOf(t)
	var all []int
	for i, name := range t.columns {
		d.Columns, all = append(d.Columns, catalog.Column{Name: name, Type: columnTypes[name], NotNull: true}), append(all, i)
		if t.has("s") {
			d.ForeignKeys = append(d.ForeignKeys, catalog.ForeignKey{Columns: []int{i}, Parent: described[parents[name]], ParentColumns: []int{0}})
		} else {
			d.Keys = append(d.Keys, []int{i})
		}
	}
	if t.has("s") {
		d.Keys = [][]int{all}
	} else if t.has("term") {
		d.KeyOfText = "SELECT id FROM " + n.read(t) + " WHERE "
	}
	return d
}

// rule joins a table with the texts of its terms. The optimiser drops the joins whose text a query does not need.
func (n *Numbering) rule(t *table, described map[*table]*catalog.Table) *rule.Rule {
	rows := plan.NewSource(plan.Table{Table: described[t]})
	r := &rule.Rule{From: []plan.Source{rows}, Where: []*plan.Expr{n.guard(n.quotedToken())}, Origins: origins}
	text := map[string]*plan.Expr{}
	for i, column := range t.columns {
		parent := plan.NewSource(plan.Table{Table: described[parents[column]]})
		r.From, r.Where = append(r.From, parent), append(r.Where, plan.Eq(rows.Column(i), parent.Column(0)))
		text[column] = parent.Column(len(parents[column].columns) - 1)
	}
	r.Terms, r.Among = termsOf(t, text, func(iris []string) *plan.Expr { return n.among(rows.Column(0), iris) })
	return r
}

// among tests a column of numbers. A name that has none yet is looked up when the statement runs.
func (n *Numbering) among(column *plan.Expr, iris []string) *plan.Expr {
	var (
		numbers []int64
		unknown []string
	)
	n.mu.RLock()
	for _, iri := range iris {
		if number, ok := n.numbers[iri]; ok {
			numbers = append(numbers, number)
		} else {
			unknown = append(unknown, idOf(rdf.NewIRI(iri)).sql())
		}
	}
	n.mu.RUnlock()
	known := semindex.Within(column, numbers)
	lookUp := fmt.Sprintf("SELECT number FROM %s WHERE id IN (%s)", n.read(names), strings.Join(unknown, ", "))
	switch len(unknown) {
	case 0:
		return known
	case 1:
		return plan.Or(known, plan.Eq(column, plan.Raw(numberType, []string{lookUp}, nil)))
	}
	return plan.Or(known, plan.Raw(boolType, []string{"", " = ANY (ARRAY(" + lookUp + "))"}, []*plan.Expr{column}))
}
