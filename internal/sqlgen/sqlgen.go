// Package sqlgen prints a plan as one SQL statement.
//
// In: a plan. Out: SQL for PostgreSQL or Trino, in which every constant and name is quoted, so users' text stays text.
package sqlgen

import (
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// Postgres returns the SQL for q, with the given names for its columns if there are any.
// The error is plan.ErrLeftover if PostgreSQL could not take the statement, and a *ForeignError if it lacks a table.
func Postgres(q *plan.Select, names []string) (Statement, error) {
	g := &generator{shared: findShared(q)}
	g.dialect = postgres{g}
	return g.statement(q, names)
}

// dialect spells what differs between databases. It fails its generator where it cannot.
type dialect interface {
	// arranged returns a query with the same rows, in the form that the database is best at.
	arranged(q *plan.Select) *plan.Select
	// special prints the expressions that are not the same in all dialects, and reports whether e is one.
	special(e *plan.Expr) (sql string, closed, ok bool)
	// comparand prints an operand of a comparison.
	comparand(e *plan.Expr) string
	// equalsPlainly reports whether "=", "<>" and IN do what an OpEq does.
	equalsPlainly(eq *plan.Expr) bool
	// sortKeys returns what to order by for e to sort as a plan.Order does.
	sortKeys(e *plan.Expr) []string
	table(t *catalog.Table) string
	values(sql *strings.Builder, v *plan.Values)
	slice(q *plan.Select) (clauses []string)
}

func (g *generator) statement(q *plan.Select, names []string) (Statement, error) {
	g.aliases = map[plan.ID]alias{}
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = quoteName(name)
	}
	var sql strings.Builder
	if union := wholeUnion(q); union != nil {
		g.union(&sql, union, quoted)
	} else {
		g.query(&sql, q, outputs{names: quoted})
	}
	if g.err != nil {
		return Statement{}, g.err
	}
	return g.cut(g.shared.with() + sql.String()), nil
}

// wholeUnion returns the union of which q returns all rows and columns as they are, or nil.
func wholeUnion(q *plan.Select) *plan.Union {
	if len(q.From) != 1 || len(q.Where) > 0 || !q.Plain() || q.From[0].Optional {
		return nil
	}
	union, ok := q.From[0].Rel.(*plan.Union)
	if ok && slices.EqualFunc(q.Out, q.From[0].Columns(), plan.Same) {
		return union
	}
	return nil
}

type generator struct {
	dialect
	scope     *scope // of the query that is being printed
	aliases   map[plan.ID]alias
	named     map[plan.Hash]string // the columns that stand for the names of the enclosing Lets
	names     int                  // how many have been invented
	frontier  string               // the name of the innermost recursive query
	depth     int
	shared    *shared
	constants []Constant
	err       error
}

// scope is a query and those whose columns it can see.
type scope struct {
	*plan.Select
	outer *scope
}

type alias struct {
	name  string
	table *catalog.Table // nil where columns go by number
}

// outputs says how to print a query's select list.
type outputs struct {
	names []string // if empty, c1, c2, …
	// uniform casts each column to the one type of its kind, as the parts of a recursive query must agree.
	uniform bool
}

func (g *generator) fail(err error) {
	if g.err == nil {
		g.err = err
	}
}

func (g *generator) invent(prefix string) string {
	g.names++
	return prefix + strconv.Itoa(g.names)
}

// inventTable returns a name for WITH, where it must not hide a table that a mapping's own SQL reads.
func (g *generator) inventTable(role string) string {
	return quoteName(g.invent("qtserve " + role + " "))
}

func (g *generator) newline() string { return "\n" + strings.Repeat("  ", min(g.depth, 16)) }

func columnName(i int) string { return "c" + strconv.Itoa(i+1) }

func columnList(width int) string {
	names := make([]string, width)
	for i := range names {
		names[i] = columnName(i)
	}
	if width == 0 {
		return ""
	}
	return "(" + strings.Join(names, ", ") + ")"
}

// maxColumns is PostgreSQL's limit on a select list.
const maxColumns = 1664

func (g *generator) query(sql *strings.Builder, q *plan.Select, out outputs) {
	if len(q.Out)+len(q.OrderBy) > maxColumns {
		g.fail(plan.ErrLeftover)
	}
	q = g.arranged(q)
	g.scope = &scope{Select: q, outer: g.scope}
	defer func() { g.scope = g.scope.outer }()
	for _, src := range q.From {
		a := alias{name: g.invent("t")}
		if t := src.Table(); t != nil && t.Query == "" {
			a.table = t
		}
		if outer, shadows := g.aliases[src.ID]; shadows {
			defer func() { g.aliases[src.ID] = outer }()
		}
		g.aliases[src.ID] = a
	}
	sql.WriteString("SELECT ")
	if q.Distinct {
		sql.WriteString("DISTINCT ")
	}
	g.selectList(sql, q, out)
	if where := g.from(sql, q); len(where) > 0 {
		sql.WriteString(g.newline() + "WHERE " + g.conjunction(where))
	}
	g.groupBy(sql, q)
	if keys := g.orderBy(q.OrderBy); keys != "" {
		sql.WriteString(g.newline() + keys)
	}
	for _, clause := range g.slice(q) {
		sql.WriteString(g.newline() + clause)
	}
}

func (g *generator) selectList(sql *strings.Builder, q *plan.Select, out outputs) {
	if len(q.Out) == 0 {
		sql.WriteString("1")
	}
	for i, e := range q.Out {
		if i > 0 {
			sql.WriteString(", ")
		}
		if out.uniform {
			sql.WriteString(g.operand(e) + "::" + typeNames[e.Type])
			if e.Type == catalog.Text {
				sql.WriteString(` COLLATE "default"`)
			}
		} else {
			sql.WriteString(g.expr(e))
		}
		if len(out.names) > 0 {
			sql.WriteString(" AS " + out.names[i])
		} else {
			sql.WriteString(" AS " + columnName(i))
		}
	}
}

func (g *generator) groupBy(sql *strings.Builder, q *plan.Select) {
	var keys []string
	aggregates := false
	for i, e := range q.Out {
		if aggregates = aggregates || e.Op.Aggregate; !e.Op.Aggregate {
			keys = append(keys, strconv.Itoa(i+1))
		}
	}
	switch {
	case q.Grouping == plan.ByOutputs && len(keys) > 0:
		sql.WriteString(g.newline() + "GROUP BY " + strings.Join(keys, ", "))
	case q.Grouping == plan.ByOutputs:
		sql.WriteString(g.newline() + "HAVING count(*) > 0")
	case q.Grouping == plan.OneGroup && !aggregates:
		sql.WriteString(g.newline() + "GROUP BY ()")
	}
}

func (g *generator) orderBy(order []plan.Order) string {
	var keys []string
	for _, o := range order {
		if len(o.Key.Args) == 0 && o.Key.Op != plan.OpColumn && o.Key.Op != plan.OpExists {
			continue // a constant, which SQL would take for the position of an output
		}
		for _, key := range g.sortKeys(o.Key) {
			if o.Descending {
				keys = append(keys, key+" DESC NULLS LAST")
			} else {
				keys = append(keys, key+" NULLS FIRST")
			}
		}
	}
	if keys == nil {
		return ""
	}
	return "ORDER BY " + strings.Join(keys, ", ")
}

// longestChain bounds the branches in a row, for each of which PostgreSQL recurses once more.
const longestChain = 100

func (g *generator) union(sql *strings.Builder, u *plan.Union, names []string) {
	size := 1
	for size*longestChain < len(u.Branches) {
		size *= longestChain
	}
	for i, part := range slices.Collect(slices.Chunk(u.Branches, size)) {
		if i > 0 {
			sql.WriteString(g.newline() + "UNION ALL" + g.newline())
		}
		if len(part) == 1 {
			g.branch(sql, part[0], outputs{names: names})
		} else {
			g.nested(sql, func() { g.union(sql, &plan.Union{Branches: part}, names) })
		}
	}
}

func (g *generator) branch(sql *strings.Builder, q *plan.Select, out outputs) {
	if q.Sliced() || q.Fenced || len(q.OrderBy) > 0 {
		sql.WriteString("(")
		defer sql.WriteString(")")
	}
	g.query(sql, q, out)
}

// nested prints an indented query in parentheses.
func (g *generator) nested(sql *strings.Builder, body func()) {
	g.depth++
	sql.WriteString("(" + g.newline())
	body()
	g.depth--
	sql.WriteString(g.newline() + ")")
}

func (g *generator) source(sql *strings.Builder, src plan.Source) {
	name, columns := g.aliases[src.ID].name, ""
	if src.Lateral {
		sql.WriteString("LATERAL ")
	}
	switch r := src.Rel.(type) {
	case plan.Table:
		if sql.WriteString(g.table(r.Table)); r.Query != "" {
			columns = columnList(len(r.Columns))
		}
	case *plan.Values:
		g.values(sql, r)
		columns = columnList(len(r.Types))
	case *plan.Frontier:
		sql.WriteString(g.frontier)
	default:
		if shared := g.sharedName(r); shared != "" {
			sql.WriteString(shared)
		} else {
			g.subquery(sql, r)
		}
	}
	sql.WriteString(" " + name + columns)
}

func (g *generator) subquery(sql *strings.Builder, rel plan.Relation) {
	g.nested(sql, func() {
		switch r := rel.(type) {
		case *plan.Select:
			g.query(sql, r, outputs{})
		case *plan.Union:
			g.union(sql, r, nil)
		case *plan.Closure:
			g.closure(sql, r)
		default:
			g.fail(errors.AssertionFailedf("unknown relation %T", r))
		}
	})
}

func (g *generator) closure(sql *strings.Builder, c *plan.Closure) {
	outer, name := g.frontier, g.inventTable("reached")
	g.frontier = name
	sql.WriteString("WITH RECURSIVE " + name + " AS ")
	g.nested(sql, func() {
		g.branch(sql, c.Seed, outputs{uniform: true})
		sql.WriteString(g.newline() + "UNION" + g.newline())
		g.branch(sql, c.Step, outputs{uniform: true})
	})
	sql.WriteString(" SELECT * FROM " + name)
	g.frontier = outer
}
