package sqlgen

import (
	"fmt"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// Trino's decimals have 38 digits. Beyond them it rounds or aborts, so the digits of each exact number
// are bounded in advance, and an expression that could need more is left over.
const (
	mostDecimalDigits = 38
	// rowCountDigits bounds the digits that a sum gains. Over more rows the statement would fail, not round.
	rowCountDigits = 15
)

// size bounds the digits of an exact number before and after its point.
type size struct {
	whole, scale int
	// rescaled is set if Trino may print other trailing zeros than PostgreSQL does.
	rescaled bool
	null     bool // it has no value
}

func (s size) String() string {
	return fmt.Sprintf("decimal(%d, %d)", min(max(s.whole+s.scale, 1), mostDecimalDigits), s.scale)
}

func (s size) holds(other size) bool { return other.whole <= s.whole && other.scale <= s.scale }

// with returns the size to which Trino converts both numbers where they meet.
func (s size) with(other size) size {
	return size{
		whole: max(s.whole, other.whole), scale: max(s.scale, other.scale), null: s.null && other.null,
		rescaled: s.rescaled || other.rescaled || s.scale != other.scale && !s.null && !other.null,
	}
}

func (t *trino) checked(s size) size {
	if s.whole+s.scale > mostDecimalDigits && !t.atRisk {
		t.fail(leftover("a number could need more than the %d digits of Trino's decimals", mostDecimalDigits))
	}
	return s
}

var (
	noValue    = size{whole: 1, null: true}
	anyBigint  = size{whole: 19}
	unbounded  = size{whole: mostDecimalDigits + 1}
	intDigits  = map[string]int{"tinyint": 3, "smallint": 5, "integer": 10}
	fieldSizes = map[*plan.Op]size{plan.Year: {whole: 7}, plan.Month: {whole: 2}, plan.Day: {whole: 2}, plan.Hour: {whole: 2}, plan.Minute: {whole: 2}}
)

func sizeOfNumeral(text string) size {
	whole, fraction, _ := strings.Cut(strings.TrimPrefix(text, "-"), ".")
	if strings.Trim(whole+fraction, "0123456789") != "" {
		return unbounded // NaN or an infinity
	}
	return size{whole: len(strings.TrimLeft(whole, "0")), scale: len(strings.TrimRight(fraction, "0")), rescaled: strings.HasSuffix(fraction, "0")}
}

func sizeOfType(declared catalog.Type) size {
	if declared.Kind == catalog.Int {
		if digits, known := intDigits[declared.Name]; known {
			return size{whole: digits}
		}
		return anyBigint
	}
	var precision, scale int
	_, modifier, _ := strings.Cut(declared.Name, "(")
	if _, err := fmt.Sscanf(modifier, "%d,%d)", &precision, &scale); err != nil || scale < 0 || scale > precision {
		return unbounded
	}
	return size{whole: precision - scale, scale: scale}
}

// TrinoReads reports whether Trino's PostgreSQL connector gives the values of a type as they are, and compares them alike.
func TrinoReads(declared catalog.Type) bool {
	switch declared.Kind {
	case catalog.Numeric:
		s := sizeOfType(declared)
		return s.whole+s.scale <= mostDecimalDigits
	case catalog.Char:
		return !declared.Loose && strings.HasSuffix(declared.Name, ")")
	}
	return trinoTypes[declared.Kind] != "" && !declared.Loose
}

// sizeOf takes an Int or a Numeric.
func (t *trino) sizeOf(e *plan.Expr, in *scope) size {
	if t.err != nil {
		return unbounded
	}
	return t.checked(t.uncheckedSize(e, in))
}

func (t *trino) uncheckedSize(e *plan.Expr, in *scope) size {
	arg := func(i int) size { return t.sizeOf(e.Args[i], in) }
	switch e.Op {
	case plan.OpNull:
		return noValue
	case plan.OpConst:
		if e.Type == catalog.Int {
			return anyBigint
		}
		return sizeOfNumeral(e.Text)
	case plan.OpRaw:
		return sizeOfType(e.Declared.Type)
	case plan.OpColumn:
		for ; in != nil; in = in.outer {
			if at := in.Find(e.Source); at >= 0 {
				return t.sizeOfOutput(in.From[at].Rel, e.Index, in.outer)
			}
		}
	case plan.OpCase, plan.OpCoalesce:
		all := noValue
		for i := range e.Args {
			if e.Op == plan.OpCoalesce || i%2 == 1 || i == len(e.Args)-1 {
				all = all.with(arg(i))
			}
		}
		return all
	case plan.Finite, plan.Bounded, plan.Least, plan.Greatest, plan.Negate, plan.Abs:
		return arg(0)
	case plan.ToNumeric:
		if !isFloat(e.Args[0]) {
			return arg(0)
		}
	case plan.Add, plan.Subtract:
		both := arg(0).with(arg(1))
		return size{whole: both.whole + 1, scale: both.scale, rescaled: true}
	case plan.Multiply: // Trino itself gives a product one digit more than it needs
		a, b := arg(0), arg(1)
		return size{whole: max(a.whole, 1) + max(b.whole, 1) + 1, scale: a.scale + b.scale, rescaled: true}
	case plan.Floor, plan.Ceil, plan.Truncate, plan.Round:
		t.checked(size{whole: arg(0).whole + 2, scale: max(arg(0).scale, 1)})
		return size{whole: arg(0).whole + 1}
	case plan.Sum:
		return size{whole: arg(0).whole + rowCountDigits, scale: arg(0).scale, rescaled: true}
	case plan.ToClock:
		if e.Args[0].Type == catalog.Date {
			return size{whole: 15}
		}
		return size{whole: 15, scale: 12, rescaled: true}
	}
	if known, ok := fieldSizes[e.Op]; ok {
		return known
	} else if e.Type == catalog.Int {
		return anyBigint
	}
	t.fail(leftover("Trino cannot compute %s exactly", e.Op.Name))
	return unbounded
}

// output is a column of a relation.
type output struct {
	rel   plan.Relation
	index int
}

func (t *trino) sizeOfOutput(rel plan.Relation, index int, outer *scope) size {
	all, known := t.sizes[output{rel: rel, index: index}]
	if known {
		return all
	}
	all = noValue
	switch r := rel.(type) {
	case plan.Table:
		all = sizeOfType(r.Columns[index].Type)
	case *plan.Values:
		for _, row := range r.Rows {
			all = all.with(t.sizeOf(row[index], nil))
		}
	}
	for _, q := range plan.Selects(rel) {
		all = all.with(t.sizeOf(q.Out[index], &scope{Select: q, outer: outer}))
	}
	t.sizes[output{rel: rel, index: index}] = all
	return t.checked(all)
}

func (t *trino) checkUnion(u *plan.Union, outer *scope) {
	for i, e := range u.Branches[0].Out {
		if e.Type == catalog.Numeric {
			t.sizeOfOutput(u, i, outer)
		}
	}
}

// exact gives the result of an operator on exact numbers the type that sizeOf has promised.
func (t *trino) exact(call *plan.Expr, template string) string {
	return "CAST(" + template + " AS " + t.sizeOf(call, t.scope).String() + ")"
}
