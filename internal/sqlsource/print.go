package sqlsource

import (
	"strconv"
	"strings"
)

// SQL returns a query for the source's rows: for Trino if it is OnTrino, else for PostgreSQL.
func (s *Source) SQL() string {
	var columns, tables, conjuncts []string
	for _, c := range s.Columns {
		columns = append(columns, s.print(c.Expr)+" AS "+quote(c.Name))
	}
	for i, t := range s.Tables {
		name := "(" + t.Query + ")"
		if t.Query == "" {
			name = quote(t.Schema) + "." + quote(t.Name)
			if t.Catalog != "" {
				name = quote(t.Catalog) + "." + name
			}
		}
		tables = append(tables, name+" t"+strconv.Itoa(i))
	}
	for _, conjunct := range s.Where {
		conjuncts = append(conjuncts, s.print(conjunct))
	}
	sql := "SELECT " + strings.Join(columns, ", ") + " FROM " + strings.Join(tables, ", ")
	if len(conjuncts) > 0 {
		sql += " WHERE " + strings.Join(conjuncts, " AND ")
	}
	return sql
}

func (s *Source) print(e Expr) string {
	switch e := e.(type) {
	case ColumnRef:
		return "t" + strconv.Itoa(e.Table) + "." + quote(s.Tables[e.Table].Columns[e.Column].Name)
	case *NotNull:
		return s.print(e.Column) + " IS NOT NULL"
	case *Comparison:
		if e.Right != nil {
			return s.print(e.Left) + " " + e.Op + " " + s.print(*e.Right)
		}
		return s.print(e.Left) + " " + e.Op + " " + s.Constant(e)
	}
	raw := e.(*Raw)
	var b strings.Builder
	b.WriteString("(" + raw.Text[0])
	for i, ref := range raw.Refs {
		b.WriteString(s.print(ref) + raw.Text[i+1])
	}
	return b.String() + ")"
}

func (c *Comparison) constantSQL() string {
	if c.Quoted {
		return "'" + strings.ReplaceAll(c.Constant, "'", "''") + "'"
	}
	return c.Constant
}
