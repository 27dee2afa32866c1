package sqlgen

import (
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

func quoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

func (g *generator) expr(e *plan.Expr) string {
	sql, _ := g.print(e)
	return sql
}

// operand prints e so that any operator may stand beside it.
func (g *generator) operand(e *plan.Expr) string {
	sql, closed := g.print(e)
	if closed {
		return sql
	}
	return "(" + sql + ")"
}

func (g *generator) list(exprs []*plan.Expr, separator string, print func(*plan.Expr) string) string {
	parts := make([]string, len(exprs))
	for i, e := range exprs {
		parts[i] = print(e)
	}
	return strings.Join(parts, separator)
}

func (g *generator) conjunction(conds []*plan.Expr) string {
	if len(conds) == 0 {
		return "true"
	}
	return g.list(conds, " AND ", g.clause)
}

// clause prints an operand of AND or OR.
func (g *generator) clause(e *plan.Expr) string {
	if e.Op == plan.OpAnd || e.Op == plan.OpOr {
		return g.operand(e)
	}
	return g.expr(e)
}

// print returns the SQL for e, and whether it needs no parentheses.
func (g *generator) print(e *plan.Expr) (sql string, closed bool) {
	if sql, closed, ok := g.special(e); ok {
		return sql, closed
	}
	switch e.Op {
	case plan.OpColumn:
		return g.column(e), true
	case plan.OpRaw:
		sql = e.Raw[0]
		for i, arg := range e.Args {
			sql += g.operand(arg) + e.Raw[i+1]
		}
		return "(" + sql + ")", true
	case plan.OpExists:
		if shared := g.sharedName(e.Query); shared != "" {
			return "EXISTS (SELECT 1 FROM " + shared + ")", true
		}
		var body strings.Builder
		g.subquery(&body, e.Query)
		return "EXISTS " + body.String(), true
	case plan.OpCase:
		return g.cases(e.Args), true
	case plan.OpCoalesce:
		return "COALESCE(" + g.list(e.Args, ", ", g.expr) + ")", true
	case plan.OpConcat:
		return g.list(e.Args, " || ", g.operand), false
	case plan.OpAnd:
		return g.conjunction(e.Args), false
	case plan.OpOr:
		return g.disjunction(e.Args), false
	case plan.OpNot:
		return g.negation(e.Args[0]), false
	case plan.OpEq:
		return g.operand(e.Args[0]) + " = " + g.comparand(e.Args[1]), false
	}
	g.fail(errors.AssertionFailedf("no SQL for %s", e.Op.Name))
	return "", true
}

func (g *generator) column(e *plan.Expr) string {
	a, known := g.aliases[e.Source]
	if !known {
		g.fail(errors.AssertionFailedf("a column refers to no source"))
	}
	if a.table != nil {
		return a.name + "." + quoteName(a.table.Columns[e.Index].Name)
	}
	return a.name + "." + columnName(e.Index)
}

func (g *generator) cases(args []*plan.Expr) string {
	var sql strings.Builder
	sql.WriteString("CASE")
	for ; len(args) > 1; args = args[2:] {
		sql.WriteString(" WHEN " + g.expr(args[0]) + " THEN " + g.expr(args[1]))
	}
	if !args[0].IsNull() {
		sql.WriteString(" ELSE " + g.expr(args[0]))
	}
	return sql.String() + " END"
}

// disjunction gathers comparisons of one expression with constants into IN lists.
func (g *generator) disjunction(args []*plan.Expr) string {
	var groups [][]*plan.Expr // one condition, or an expression and its constants
	for _, a := range args {
		if a.Op != plan.OpEq || !a.Args[1].IsConst() || !g.equalsPlainly(a) {
			groups = append(groups, []*plan.Expr{a})
			continue
		}
		at := slices.IndexFunc(groups, func(group []*plan.Expr) bool {
			return len(group) > 1 && plan.Same(group[0], a.Args[0]) && group[1].Type == a.Args[1].Type
		})
		if at < 0 {
			groups = append(groups, slices.Clone(a.Args))
		} else {
			groups[at] = append(groups[at], a.Args[1])
		}
	}
	parts := make([]string, len(groups))
	for i, group := range groups {
		switch len(group) {
		case 1:
			parts[i] = g.clause(group[0])
		case 2:
			parts[i] = g.operand(group[0]) + " = " + g.comparand(group[1])
		default:
			parts[i] = g.operand(group[0]) + " IN (" + g.list(group[1:], ", ", g.comparand) + ")"
		}
	}
	return strings.Join(parts, " OR ")
}

func (g *generator) negation(e *plan.Expr) string {
	switch {
	case e.Op == plan.OpNotNull && e.Args[0].Type != catalog.Other:
		return g.operand(e.Args[0]) + " IS NULL"
	case e.Op == plan.OpEq && g.equalsPlainly(e):
		return g.operand(e.Args[0]) + " <> " + g.comparand(e.Args[1])
	}
	return "NOT " + g.operand(e)
}

// expand fills in a function's template, in which §1 to §9 are the arguments, §* all of them,
// §d is DISTINCT and §o is ORDER BY. A template that binds less tightly than a comparison must have parentheses.
// Argument gives the SQL for an argument that the template uses so many times.
func (g *generator) expand(template string, e *plan.Expr, argument func(i, uses int) string) string {
	var replacements []string
	for i := range min(len(e.Args), 9) {
		marker := "§" + string(rune('1'+i))
		if uses := strings.Count(template, marker); uses > 0 {
			replacements = append(replacements, marker, argument(i, uses))
		}
	}
	if strings.Contains(template, "§*") {
		replacements = append(replacements, "§*", g.list(e.Args, ", ", g.expr))
	}
	if e.Extra != nil {
		distinct, order := "", g.orderBy(e.Order)
		if e.Distinct {
			distinct = "DISTINCT "
		}
		if order != "" {
			order = " " + order
		}
		replacements = append(replacements, "§d", distinct, "§o", order)
	}
	return replaceMarkers(template, replacements)
}

// replaceMarkers looks for markers in the template alone, never in what it has put in.
func replaceMarkers(template string, replacements []string) string {
	var sql strings.Builder
	for {
		before, after, found := strings.Cut(template, "§")
		sql.WriteString(before)
		if !found {
			return sql.String()
		}
		for i := 0; i < len(replacements); i += 2 {
			if strings.HasSuffix(replacements[i], after[:1]) {
				sql.WriteString(replacements[i+1])
			}
		}
		template = after[1:]
	}
}
