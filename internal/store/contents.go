package store

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Contents is the classes and properties that had statements at some time. It serves an engine that reads the store
// through another, without a snapshot, and for which each scan is costly. It is immutable.
type Contents struct {
	// used holds the names in each table that has rows. The empty name stands for any.
	used map[string]map[string]bool
}

// mostListedNames bounds the names that are sought one by one.
const mostListedNames = 10_000

// ReadContents takes a look-up in an index for each name and table.
func ReadContents(ctx context.Context, q postgres.Querier) (*Contents, error) {
	parts := []string{fmt.Sprintf("SELECT '%s', '' WHERE EXISTS (SELECT FROM %s)", graphs.name, graphs)}
	for _, t := range statementTables {
		parts = append(parts,
			fmt.Sprintf("SELECT '%s', iri FROM %s n WHERE number < %d AND number = (SELECT min(number) FROM %s t WHERE t.number >= n.number)",
				t.name, names, mostListedNames, t),
			fmt.Sprintf("SELECT '%s', '' FROM %s HAVING max(number) >= %d", t.name, t, mostListedNames))
	}
	c := &Contents{used: map[string]map[string]bool{}}
	return c, q.Query(ctx, strings.Join(parts, " UNION ALL "), func(row [][]byte) error {
		table := string(row[0])
		if c.used[table] == nil {
			c.used[table] = map[string]bool{}
		}
		c.used[table][string(row[1])] = true
		return nil
	})
}

func (c *Contents) has(table, name string) bool { return c.used[table][name] || c.used[table][""] }

// Covers returns an error for which IsStale is true unless the rules of c give all statements of a store with other contents.
func (c *Contents) Covers(other *Contents) error {
	for table, used := range other.used {
		for name := range used {
			if !c.has(table, name) {
				return &pgconn.PgError{Severity: "ERROR", Code: staleCode, Message: "the store has gained a class or a property since this query was translated"}
			}
		}
	}
	return nil
}

// Rules returns rules whose sources are queries that spell all terms, and so hold under any numbering.
func (c *Contents) Rules() (rules []*rule.Rule) {
	if c.used[graphs.name] != nil {
		listed := spelled("SELECT term FROM "+graphs.String(), "term")
		rules = append(rules, &rule.Rule{From: []plan.Source{listed}, Terms: [4]shape.Term{rule.Graph: shape.Packed(listed.Column(0)).Assured()}, Origins: origins})
	}
	for _, t := range statementTables {
		if c.used[t.name] != nil {
			rules = append(rules, c.rule(t))
		}
	}
	return rules
}

// spelled returns a source for a query whose rows are distinct, and hold only text.
func spelled(query string, columns ...string) plan.Source {
	d := &catalog.Table{Query: query, Rows: -1, Keys: [][]int{nil}}
	for i, name := range columns {
		d.Columns, d.Keys[0] = append(d.Columns, catalog.Column{Name: name, Type: textType, NotNull: true}), append(d.Keys[0], i)
	}
	return plan.NewSource(plan.Table{Table: d})
}

func (c *Contents) rule(t *table) *rule.Rule {
	var texts []string
	from := t.String() + " t"
	for _, column := range t.columns {
		parent := parents[column]
		texts = append(texts, fmt.Sprintf("%s.%s AS %[1]s", column, parent.columns[len(parent.columns)-1]))
		from += fmt.Sprintf(" JOIN %s %s ON %[2]s.%s = t.%[2]s", parent, column, parent.columns[0])
	}
	rows := spelled("SELECT "+strings.Join(texts, ", ")+" FROM "+from, t.columns...)
	r := &rule.Rule{From: []plan.Source{rows}, Origins: origins}
	text := map[string]*plan.Expr{}
	for i, column := range t.columns {
		text[column] = rows.Column(i)
	}
	r.Terms, r.Among = termsOf(t, text, func(iris []string) *plan.Expr {
		var tests []*plan.Expr
		for _, iri := range iris {
			if c.has(t.name, iri) {
				tests = append(tests, plan.Eq(text["number"], plan.Text(iri)))
			}
		}
		return plan.Or(tests...)
	})
	return r
}

// termsOf returns the Terms and the Among of the rule for a table, given the texts of its columns and a test of its name.
func termsOf(t *table, text map[string]*plan.Expr, among func(iris []string) *plan.Expr) (terms [4]shape.Term, _ func(rule.Position, []string) *plan.Expr) {
	numbered := rule.Object
	terms[rule.Subject], terms[rule.Predicate] = shape.Packed(text["s"]).Assured(), shape.Constant(rdf.NewIRI(vocab.Type))
	if t.has("o") {
		numbered, terms[rule.Object] = rule.Predicate, shape.Packed(text["o"]).Assured()
	}
	if t.has("g") {
		terms[rule.Graph] = shape.Packed(text["g"]).Assured()
	}
	terms[numbered] = shape.AnyIRI(text["number"]).Assured()
	return terms, func(at rule.Position, iris []string) *plan.Expr {
		switch at {
		case numbered:
			return among(iris)
		case rule.Object:
			return plan.False // a class that is an IRI is in a table of members
		}
		return nil
	}
}
