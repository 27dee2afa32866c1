package sqlsource

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
)

// maxRawBytes stops subqueries that each use a column twice from doubling the text at every level.
const maxRawBytes = 1 << 16

// mirrored maps each comparison operator to the one that swaps its operands.
var mirrored = map[string]string{"=": "=", "<>": "<>", "!=": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}

func isColumn(tokens []token) bool { return len(tokens) > 0 && int(tokens[0].reference) == len(tokens) }

// output resolves an item of a select list. An expression has no name or type yet.
func (o *opener) output(tokens []token, in scope) (Output, bool) {
	for isGroup(tokens) {
		tokens = tokens[1 : len(tokens)-1]
	}
	if isColumn(tokens) {
		return in.column(tokens)
	}
	// A subquery's column has its collation implicitly; in line, COLLATE would overrule the other operand's.
	if slices.ContainsFunc(tokens, func(t token) bool { return t.is("collate") }) {
		return Output{}, false
	}
	raw, ok := o.raw(tokens, in)
	// A select list makes an untyped constant text; elsewhere it would take the type of its neighbour.
	if t := &tokens[0]; ok && len(tokens) == 1 && (t.is("null") || t.isString() && strings.IndexByte("bBxXnN", t.value[0]) < 0) {
		raw.Text[0] += "::text"
		if o.source.OnTrino() {
			raw.Text[0] = "CAST(" + o.sql[t.start:t.end] + " AS varchar)"
		}
	}
	return Output{Expr: raw}, ok
}

func (o *opener) conjunctOf(tokens []token, in scope) (Expr, bool) {
	if n := len(tokens) - 3; n > 0 && tokens[n].is("is") && tokens[n+1].is("not") && tokens[n+2].is("null") {
		// Of a composite value, IS NOT NULL asks about every field.
		if column, ok := plainColumn(tokens[:n], in); ok && o.source.typeOf(column).Kind != catalog.Other {
			return &NotNull{Column: column}, true
		}
	}
	for i := 1; i < len(tokens); i++ {
		if op, ok := mirrored[tokens[i].value]; ok && tokens[i].kind == operator {
			if c := o.comparison(tokens[:i], mirrored[op], tokens[i+1:], in); c != nil {
				return c, true
			}
			if c := o.comparison(tokens[i+1:], op, tokens[:i], in); c != nil {
				return c, true
			}
			break
		}
	}
	return o.raw(tokens, in)
}

func plainColumn(tokens []token, in scope) (ColumnRef, bool) {
	if !isColumn(tokens) {
		return ColumnRef{}, false
	}
	output, _ := in.column(tokens)
	column, ok := output.Expr.(ColumnRef)
	return column, ok
}

// comparison returns nil unless left is a table's column, and right another or a plain constant.
func (o *opener) comparison(left []token, op string, right []token, in scope) *Comparison {
	column, ok := plainColumn(left, in)
	if !ok {
		return nil
	}
	columnType := o.source.typeOf(column)
	if other, ok := plainColumn(right, in); ok {
		o.doubtful = o.doubtful || !Comparable(columnType, o.source.typeOf(other))
		return &Comparison{Op: op, Left: column, Right: &other}
	}
	c := &Comparison{Op: op, Left: column}
	var certain bool
	switch t := &right[len(right)-1]; {
	case len(right) == 1 && t.kind == plainString:
		c.Constant, c.Quoted = strings.ReplaceAll(t.value[1:len(t.value)-1], "''", "'"), true
		certain = isTextual(columnType)
	case len(right) == 1 && (t.is("true") || t.is("false")):
		c.Constant = t.value
		certain = columnType.Kind == catalog.Bool
	case t.kind == number && (len(right) == 1 || len(right) == 2 && right[0].is("-")):
		c.Constant = t.value
		if len(right) == 2 {
			c.Constant = "-" + t.value
		}
		certain = isNumeric(columnType) && len(t.value) < 30 && !strings.ContainsAny(t.value, "eE")
	default:
		return nil
	}
	if !certain {
		o.unchecked = append(o.unchecked, constantUse{comparison: c, offset: right[0].start})
	}
	return c
}

// Comparable reports whether PostgreSQL is certain to compare values of the two types.
func Comparable(a, b catalog.Type) bool {
	related := a.Kind == b.Kind && a.Kind != catalog.Other || isNumeric(a) && isNumeric(b) || isTextual(a) && isTextual(b)
	return related && a.Collation == b.Collation
}

func isTextual(t catalog.Type) bool { return t.Kind == catalog.Text || t.Kind == catalog.Char }

func isNumeric(t catalog.Type) bool {
	return t.Kind == catalog.Int || t.Kind == catalog.Numeric || t.Kind == catalog.Float4 || t.Kind == catalog.Float8
}

// raw copies an expression, with one space for each run of blanks and comments.
func (o *opener) raw(tokens []token, in scope) (*Raw, bool) {
	o.doubtful = true
	var b rawBuilder
	for i := 0; i < len(tokens); {
		t := &tokens[i]
		if i > 0 && needsSpace(&tokens[i-1], t) {
			b.write(" ")
		}
		if t.reference == 0 {
			b.write(o.sql[t.start:t.end])
			i++
			continue
		}
		column, ok := in.column(tokens[i : i+int(t.reference)])
		if !ok || b.size > maxRawBytes {
			return nil, false
		}
		b.operand(column.Expr)
		i += int(t.reference)
	}
	return b.finish(), true
}

// needsSpace also parts NOT"a", where a reference that is spelled without quotes would run into the keyword.
func needsSpace(before, t *token) bool {
	return before.end < t.start || before.kind == quotedName && t.kind == word || before.kind == word && t.kind == quotedName
}

type rawBuilder struct {
	raw  Raw
	text strings.Builder
	size int
}

func (b *rawBuilder) write(text string) {
	b.text.WriteString(text)
	b.size += len(text)
}

// operand adds an output's expression: a ColumnRef or a *Raw.
func (b *rawBuilder) operand(e Expr) {
	switch e := e.(type) {
	case ColumnRef:
		b.raw.Text, b.raw.Refs = append(b.raw.Text, b.text.String()), append(b.raw.Refs, e)
		b.text.Reset()
	case *Raw:
		b.write("(" + e.Text[0])
		for i, ref := range e.Refs {
			b.operand(ref)
			b.write(e.Text[i+1])
		}
		b.write(")")
	}
}

func (b *rawBuilder) finish() *Raw {
	return &Raw{Text: append(b.raw.Text, b.text.String()), Refs: b.raw.Refs}
}
