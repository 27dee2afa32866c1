package plan

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/iri"
)

// Eq is SQL's "=". It compares what text was made from, where that is the same test, so that indexes apply.
func Eq(a, b *Expr) *Expr {
	switch {
	case a.IsNull() || b.IsNull():
		return Null(catalog.Bool)
	case Same(a, b):
		return If(NotNull(a), True)
	case a.IsConst() && b.IsConst() && a.Type == b.Type && hasOneSpelling(a.Type):
		return False
	case a.IsConst(), a.IsGiven() && !b.IsGiven():
		a, b = b, a
	}
	if b.IsConst() {
		if folded := equalsConstant(a, b); folded != nil {
			return folded
		}
	} else if a.Op == b.Op && a.Op.Injective && Interchangeable(a.Args[0], b.Args[0]) {
		return Eq(a.Args[0], b.Args[0])
	} else if a.Op == OpConcat && b.Op == OpConcat {
		if x, y, ok := withoutCommonAffix(a.Args, b.Args); ok {
			return Eq(x, y)
		}
	}
	return node(OpEq, catalog.Bool, a, b)
}

// hasOneSpelling reports whether equal values of a type are identical and print alike.
func hasOneSpelling(kind catalog.Kind) bool {
	switch kind {
	case catalog.Bool, catalog.Int, catalog.Text, catalog.Date, catalog.UUID:
		return true
	}
	return false
}

// Interchangeable reports whether a = b means that one can stand for the other.
// It does not for the numerics 1.0 and 1.00, or under a collation that ignores case.
func Interchangeable(a, b *Expr) bool {
	if a.Type != b.Type {
		return false
	}
	var ta, tb catalog.Type
	if a.Declared != nil {
		ta = a.Declared.Type
	}
	if b.Declared != nil {
		tb = b.Declared.Type
	}
	if ta.Loose || tb.Loose || ta.Collation != tb.Collation && !b.IsGiven() {
		return false
	}
	switch a.Type {
	case catalog.Time, catalog.Timestamp, catalog.TimestampTZ, catalog.Bytea:
		return true
	case catalog.Numeric:
		return ta.FixedScale && tb.FixedScale && ta.Scale == tb.Scale
	case catalog.Char:
		return ta.Name == tb.Name && strings.HasSuffix(ta.Name, ")")
	}
	return hasOneSpelling(a.Type)
}

// differs is false where e has a value and NULL elsewhere.
func differs(e *Expr) *Expr { return If(NotNull(e), False) }

func equalsConstant(e, c *Expr) *Expr {
	switch e.Op {
	case Print:
		value := e.Args[0]
		if !hasOneSpelling(value.Type) || value.Declared != nil && value.Declared.Type.Loose {
			return nil
		}
		if parsed, sure := ParsePrinted(value.Type, c.Text); parsed != nil {
			return Eq(value, parsed)
		} else if sure {
			return differs(value)
		}
	case ColumnIRI:
		// Only a "%" can have come from encoding.
		value, base := e.Args[0], e.Args[1].Text
		if !iri.IsValid(c.Text) || strings.Contains(c.Text, "%") {
			return nil
		}
		if rest, ok := strings.CutPrefix(c.Text, base); ok && !iri.IsAbsolute(rest) {
			return Or(Eq(value, c), Eq(value, Text(rest)))
		}
		return Eq(value, c)
	case OpConcat:
		var ways []*Expr
		budget := maxSplitSteps
		if split(e.Args, c.Text, nil, &ways, &budget); budget > 0 {
			return If(NotNull(e), Holds(Or(ways...)))
		}
	case OpCase:
		arms := slices.Clone(e.Args)
		for i := 1; i < len(arms)-1; i += 2 {
			if !arms[i].IsConst() {
				return nil
			}
			arms[i] = Eq(arms[i], c)
		}
		arms[len(arms)-1] = Eq(arms[len(arms)-1], c)
		return Case(arms...)
	}
	return nil
}

// maxSplitSteps bounds the search for the ways in which a concatenation can equal a constant.
const maxSplitSteps = 48

func split(parts []*Expr, text string, chosen []*Expr, ways *[]*Expr, budget *int) {
	if *budget--; *budget <= 0 {
		return
	}
	switch {
	case len(parts) == 0:
		if text == "" {
			*ways = append(*ways, And(chosen...))
		}
	case parts[0].IsConst():
		if rest, ok := strings.CutPrefix(text, parts[0].Text); ok {
			split(parts[1:], rest, chosen, ways, budget)
		}
	case len(parts) == 1:
		split(nil, "", append(slices.Clip(chosen), Eq(parts[0], Text(text))), ways, budget)
	default:
		for cut := range text + " " {
			if !parts[1].IsConst() || strings.HasPrefix(text[cut:], parts[1].Text) {
				split(parts[1:], text[cut:], append(slices.Clip(chosen), Eq(parts[0], Text(text[:cut]))), ways, budget)
			}
		}
	}
}

// withoutCommonAffix drops a constant with which two concatenations both start or both end.
func withoutCommonAffix(a, b []*Expr) (x, y *Expr, ok bool) {
	if a[0].IsConst() && Same(a[0], b[0]) {
		return Concat(a[1:]...), Concat(b[1:]...), true
	}
	if i, j := len(a)-1, len(b)-1; a[i].IsConst() && Same(a[i], b[j]) {
		return Concat(a[:i]...), Concat(b[:j]...), true
	}
	return nil, nil, false
}

// ParsePrinted returns the constant that Print spells as text. Without one, sure tells that no value is spelled so.
func ParsePrinted(kind catalog.Kind, text string) (value *Expr, sure bool) {
	switch kind {
	case catalog.Text:
		if strings.IndexByte(text, 0) < 0 {
			return Text(text), true
		}
	case catalog.Bool:
		if text == "true" || text == "false" {
			return Bool(text == "true"), true
		}
	case catalog.Int:
		if n, err := strconv.ParseInt(text, 10, 64); err == nil && strconv.FormatInt(n, 10) == text {
			return Int(n), true
		}
	case catalog.Date:
		if isPrintedDate(text) {
			return Const(kind, text), true
		}
	case catalog.UUID:
		if isPrintedUUID(text) {
			return Const(kind, text), true
		}
	default:
		return nil, false
	}
	return nil, true
}

func isPrintedDate(text string) bool {
	if text == "infinity" || text == "-infinity" {
		return true
	}
	const firstYear, lastYear = -4712, 5874897 // of PostgreSQL's dates, counting 1 BC as 0
	text, bc := strings.CutSuffix(text, " BC")
	digits, monthDay, _ := strings.Cut(text, "-")
	year, err := strconv.Atoi(digits)
	if err != nil || year < 1 || digits[0] == '+' || len(digits) < 4 || len(digits) > 4 && digits[0] == '0' {
		return false
	}
	if bc {
		year = 1 - year
	}
	// The calendar repeats every 400 years.
	_, err = time.Parse(time.DateOnly, strconv.Itoa(2400+year%400)+"-"+monthDay)
	return err == nil && year >= firstYear && year <= lastYear
}

func isPrintedUUID(text string) bool {
	const layout = "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx"
	if len(text) != len(layout) {
		return false
	}
	for i := range len(text) {
		if isHex := strings.IndexByte("0123456789abcdef", text[i]) >= 0; isHex != (layout[i] == 'x') || !isHex && text[i] != '-' {
			return false
		}
	}
	return true
}
