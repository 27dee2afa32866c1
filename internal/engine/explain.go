package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
)

var formRemarks = map[sparql.Form]string{
	sparql.Ask:       "The answer is true if there is a row.",
	sparql.Construct: "qtserve fills the CONSTRUCT template from each row.",
	sparql.Describe:  "Each row is a triple.",
}

// SQL returns a script for psql. Each statement has a column per variable, which holds its lexical value.
// Comments say what runs outside the database.
func (q *Query) SQL() (_ string, err error) {
	defer fault.Recover(&err)
	var script strings.Builder
	script.WriteString(comment(formRemarks[q.form]))
	if q.leftover != nil {
		script.WriteString(comment("SQL cannot compute all of this query. These operators run in qtserve:\n" + q.leftoverText()))
	}
	for i, statement := range q.statements() {
		sql, err := statement.LexicalSQL()
		if err != nil {
			return "", err
		}
		script.WriteString(q.labelled(i, statement, sql))
	}
	return script.String(), nil
}

// labelled ends a statement, and numbers it if a leftover refers to it.
func (q *Query) labelled(i int, statement *translate.Statement, sql string) string {
	sql = q.placement.label(statement) + strings.TrimRight(sql, "; \n") + ";\n"
	if q.leftover == nil {
		return sql
	}
	return fmt.Sprintf("\n-- Statement %d\n%s", i+1, sql)
}

// comment keeps all of text inside SQL comments, which a carriage return would also end.
func comment(text string) string {
	var out strings.Builder
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		out.WriteString("-- " + line + "\n")
	}
	return out.String()
}

func (q *Query) leftoverText() string {
	if q.leftover == nil {
		return ""
	}
	statements := q.statements()
	return q.leftover.Explain(func(l eval.Leaf) string {
		if path, ok := l.(*pathLeaf); ok {
			return strings.TrimSpace(sparql.Format(path.path)) + ", followed in memory"
		}
		if request, ok := l.(*federation.Request); ok {
			return "Request to " + request.Source() + "\n  " + request.String()
		}
		statement := l.(leaf).statement
		return fmt.Sprintf("Statement %d%s", 1+slices.Index(statements, statement), q.placement.suffix(statement))
	})
}

// Explain translates a query afresh, and tells what each stage made of it. It does not touch the database.
func (e *Engine) Explain(r Request) (_ string, err error) {
	defer fault.Recover(&err)
	start := time.Now()
	parsed, err := r.Parse()
	if err != nil {
		return "", err
	}
	parseTime := time.Since(start)
	var trace translate.Trace
	q, err := e.translate(parsed, &r, &trace)
	if err != nil {
		return "", err
	}
	translateTime := time.Since(start) - parseTime

	var sql, out strings.Builder
	for i, statement := range q.statements() {
		sql.WriteString(q.labelled(i, statement, statement.SQL))
	}
	section := func(title string, lines ...string) {
		fmt.Fprintf(&out, "== %s ==\n%s\n\n", title, cmp.Or(strings.Trim(strings.Join(lines, "\n"), "\n"), "none"))
	}
	section("Algebra", sparql.Format(parsed.Pattern))
	section("Tree witnesses", trace.Witnesses...)
	section("Datalog", trace.Datalog...)
	section("Rules that fired", trace.Rules...)
	if q.federated != nil {
		section("Sources", q.federated.Selection()...)
	}
	if q.route != "" {
		section("Route", q.route)
	}
	section("SQL", sql.String())
	section("Leftover", q.leftoverText())
	section("Mappings used", trace.Mappings...)
	if len(trace.Notes) > 0 {
		section("Notes", trace.Notes...)
	}
	section("Timings", timing("setup, once", e.setupTime), timing("parse", parseTime), timing("translate", translateTime))
	return strings.TrimSuffix(out.String(), "\n"), nil
}

func timing(stage string, d time.Duration) string {
	return fmt.Sprintf("%-12s%10.3f ms", stage, d.Seconds()*1000)
}
