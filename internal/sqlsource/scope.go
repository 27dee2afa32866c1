package sqlsource

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
)

// relation is something in FROM: a table, or the columns of a subquery or of a join with USING.
type relation struct {
	name, schema string // the schema can qualify only a table without an alias
	table        *catalog.Table
	position     int // of table in the source
	outputs      []Output
}

// isCalled compares one of the relation's own names with one that the query has.
func (r *relation) isCalled(own, written string) bool {
	return own == written || r.table != nil && r.table.Catalog != "" && strings.EqualFold(own, written)
}

func (r *relation) width() int {
	if r.table != nil {
		return len(r.table.Columns)
	}
	return len(r.outputs)
}

func (r *relation) columnName(i int) string {
	if r.table != nil {
		return r.table.Columns[i].Name
	}
	return r.outputs[i].Name
}

func (r *relation) column(i int) Output {
	if r.table != nil {
		c := &r.table.Columns[i]
		return Output{Name: c.Name, Type: c.Type, Expr: ColumnRef{Table: r.position, Column: i}}
	}
	return r.outputs[i]
}

// relations are searched together for a column.
type relations []*relation

// find returns the only column of that name.
func (rs relations) find(name string) (found Output, ok bool) {
	for _, r := range rs {
		for i := range r.width() {
			if r.isCalled(r.columnName(i), name) {
				if ok {
					return Output{}, false
				}
				found, ok = r.column(i), true
			}
		}
	}
	return found, ok
}

func (rs relations) appendColumns(outputs []Output) []Output {
	for _, r := range rs {
		outputs = slices.Grow(outputs, r.width())
		for i := range r.width() {
			outputs = append(outputs, r.column(i))
		}
	}
	return outputs
}

// scope is what a FROM clause, or one side of a join, lets an expression name.
type scope struct {
	named   relations // for t.c
	visible relations // for c and *
}

func scopeOf(r *relation) scope {
	only := relations{r}
	return scope{named: only, visible: only}
}

// beside joins two scopes. It fails if they use one name for two relations.
func (s scope) beside(other scope) (scope, bool) {
	for _, r := range other.named {
		if slices.ContainsFunc(s.named, func(l *relation) bool { return l.name == r.name }) {
			return scope{}, false
		}
	}
	return scope{named: slices.Concat(s.named, other.named), visible: slices.Concat(s.visible, other.visible)}, true
}

// qualifiedBy returns the relations in which to seek the last part of c, t.c or schema.t.c.
func (s scope) qualifiedBy(name []token) relations {
	if len(name) == 1 {
		return s.visible
	}
	for i, r := range s.named {
		if r.isCalled(r.name, name[len(name)-3].value) && (len(name) == 3 || len(name) == 5 && r.isCalled(r.schema, name[0].value)) {
			return s.named[i : i+1]
		}
	}
	return nil
}

func (s scope) column(name []token) (Output, bool) {
	return s.qualifiedBy(name).find(name[len(name)-1].value)
}
