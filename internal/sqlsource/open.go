package sqlsource

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/qtserve/qtserve/internal/catalog"
)

// opener builds a Source from the shape of a query and the tokens behind its placeholders.
// A method that returns false leaves the query opaque, so PostgreSQL gets to name the fault, if there is one.
type opener struct {
	*skeleton
	sql    string
	source *Source
	// unchecked are the comparisons whose constant PostgreSQL may refuse.
	unchecked []constantUse
}

type constantUse struct {
	comparison *Comparison
	offset     int
}

func (o *opener) selection(shape *ast.SelectStmt, outermost bool) ([]Output, bool) {
	from, ok := o.from(shape.From.TableRefs)
	if !ok || shape.Where != nil && !o.where(shape.Where, from) {
		return nil, false
	}
	outputs := make([]Output, 0, len(shape.Fields.Fields))
	for _, field := range shape.Fields.Fields {
		tokens := o.shielded(placeholder(field.Expr))
		if tokens[len(tokens)-1].is("*") {
			all := from.qualifiedBy(tokens)
			if all == nil {
				return nil, false
			}
			outputs = all.appendColumns(outputs)
			continue
		}
		output, ok := o.output(tokens, from)
		if field.AsName.O != "" {
			output.Name = o.shielded(field.AsName.O)[0].value
		}
		// PostgreSQL tells us the names that it makes up only for the outermost query.
		if !ok || output.Name == "" && !outermost {
			return nil, false
		}
		outputs = append(outputs, output)
	}
	return outputs, true
}

func placeholder(e ast.ExprNode) string { return e.(*ast.ColumnNameExpr).Name.Name.O }

func (o *opener) from(node ast.ResultSetNode) (scope, bool) {
	switch n := node.(type) {
	case *ast.Join:
		if n.Right == nil {
			return o.from(n.Left)
		}
		return o.join(n)
	case *ast.TableSource:
		r, ok := o.relation(n.Source)
		if ok && n.AsName.O != "" {
			r.name, r.schema = o.shielded(n.AsName.O)[0].value, ""
		}
		return scopeOf(r), ok
	}
	return scope{}, false
}

func (o *opener) relation(node ast.ResultSetNode) (*relation, bool) {
	switch n := node.(type) {
	case *ast.SelectStmt:
		outputs, ok := o.selection(n, false)
		return &relation{outputs: outputs}, ok
	case *ast.TableName:
		var table *catalog.Table
		name := o.shielded(n.Name.O)
		switch lens := o.catalog.Lens(nameParts(name)); {
		case lens != nil:
			table = lens.Table
		case len(name) == 1:
			table = o.catalog.Lookup("", name[0].value)
		case len(name) == 3:
			table = o.catalog.Lookup(name[0].value, name[2].value)
		case len(name) == 5:
			table = o.catalog.LookupIn(name[0].value, name[2].value, name[4].value)
		}
		if table != nil {
			o.source.Tables = append(o.source.Tables, table)
			return &relation{name: table.Name, schema: table.Schema, table: table, position: len(o.source.Tables) - 1}, true
		}
	}
	return nil, false
}

func (o *opener) join(n *ast.Join) (scope, bool) {
	left, ok := o.from(n.Left)
	if !ok {
		return scope{}, false
	}
	right, ok := o.from(n.Right)
	if !ok {
		return scope{}, false
	}
	both, ok := left.beside(right)
	switch {
	case ok && n.On != nil:
		ok = o.where(n.On.Expr, both)
	case ok && len(n.Using) > 0:
		both.visible, ok = o.using(o.usingNames(n.Using, left.visible, right.visible), left.visible, right.visible)
	}
	return both, ok
}

func (o *opener) usingNames(list []*ast.ColumnName, left, right relations) (names []string) {
	if list[0].Name.O != naturalMarker {
		for _, c := range list {
			names = append(names, o.shielded(c.Name.O)[0].value)
		}
		return names
	}
	others := right.appendColumns(nil)
	for _, c := range left.appendColumns(nil) {
		if slices.ContainsFunc(others, func(other Output) bool { return other.Name == c.Name }) {
			names = append(names, c.Name)
		}
	}
	return names
}

// using equates the named columns. The join shows each of them once, before the other columns.
func (o *opener) using(names []string, left, right relations) (relations, bool) {
	o.doubtful = true
	var outputs []Output
	for _, name := range names {
		l, _ := left.find(name)
		r, _ := right.find(name)
		lRef, lPlain := l.Expr.(ColumnRef)
		rRef, rPlain := r.Expr.(ColumnRef)
		if !lPlain || !rPlain || !interchangeable(l.Type, r.Type) {
			return nil, false
		}
		o.source.Where = append(o.source.Where, &Comparison{Op: "=", Left: lRef, Right: &rRef})
		outputs = append(outputs, l)
	}
	for _, c := range slices.Concat(left, right).appendColumns(nil) {
		if !slices.Contains(names, c.Name) {
			outputs = append(outputs, c)
		}
	}
	return relations{{outputs: outputs}}, true
}

// interchangeable reports whether the left column can stand for the merged column of USING, which has
// the common type of the two. Integers of two widths cannot: arithmetic overflows at different values.
func interchangeable(a, b catalog.Type) bool {
	return a == b || a.Kind == catalog.Text && b.Kind == catalog.Text && a.Collation == b.Collation
}

func (o *opener) where(condition ast.ExprNode, in scope) bool {
	switch n := condition.(type) {
	case *ast.ParenthesesExpr:
		return o.where(n.Expr, in)
	case *ast.BinaryOperationExpr:
		return o.where(n.L, in) && o.where(n.R, in)
	}
	name := placeholder(condition)
	if name == crossMarker {
		return true
	}
	conjunct, ok := o.conjunctOf(o.shielded(name), in)
	o.source.Where = append(o.source.Where, conjunct)
	return ok
}

// equalMeansSame reports whether DISTINCT merges only values that print alike; 1.0 and 1.00 do not.
func equalMeansSame(t catalog.Type) bool {
	switch t.Kind {
	case catalog.Bool, catalog.Int, catalog.Date, catalog.Time, catalog.Timestamp, catalog.TimestampTZ, catalog.UUID, catalog.Bytea:
		return true
	case catalog.Numeric:
		return t.FixedScale
	case catalog.Text:
		return !t.Loose
	}
	return false
}
