package plan

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
)

// Concat joins texts; it is NULL if any is.
func Concat(args ...*Expr) *Expr {
	var parts []*Expr
	var add func(args []*Expr)
	add = func(args []*Expr) {
		for _, a := range args {
			switch last := len(parts) - 1; {
			case a.Op == OpConcat:
				add(a.Args)
			case a.IsConst() && last >= 0 && parts[last].IsConst():
				parts[last] = Text(parts[last].Text + a.Text)
			case !a.IsConst() || a.Text != "":
				parts = append(parts, a)
			}
		}
	}
	add(args)
	switch {
	case anyNull(parts):
		return Null(catalog.Text)
	case len(parts) == 0:
		return Text("")
	case len(parts) == 1:
		return parts[0]
	}
	return node(OpConcat, catalog.Text, parts...)
}

// Unreserved reports whether Encode leaves a byte as it is.
func Unreserved(b byte) bool { return unreserved[b] }

var unreserved = func() (table [256]bool) {
	for b := range table {
		table[b] = b >= 0x80 || b >= 'a' && b <= 'z' || b >= 'A' && b <= 'Z' || b >= '0' && b <= '9' || strings.ContainsRune("-._~", rune(b))
	}
	return table
}()

// AppendEncoded appends what Encode makes of value.
func AppendEncoded[S string | []byte](dst []byte, value S) []byte {
	const hex = "0123456789ABCDEF"
	start := 0
	for i := range len(value) {
		if b := value[i]; !unreserved[b] {
			dst = append(append(dst, value[start:i]...), '%', hex[b>>4], hex[b&15])
			start = i + 1
		}
	}
	return append(dst, value[start:]...)
}

// foldCall returns a simpler form of a call without NULL arguments, or nil.
func foldCall(op *Op, args []*Expr) *Expr {
	if len(args) == 0 {
		return nil
	}
	x := args[0]
	switch op {
	case Print, Canonical:
		return foldPrint(op, x)
	case Encode:
		return foldEncode(x)
	case BeforeSpace, AfterSpace, StartsWith:
		return foldByPrefix(op, args)
	case Less, LessEqual:
		if order, ok := compareConstants(x, args[1]); ok {
			return Bool(order < 0 || order == 0 && op == LessEqual)
		}
	case Finite:
		if alwaysFinite(x) {
			return x
		}
	case IsFinite:
		if alwaysFinite(x) {
			return If(NotNull(x), True)
		}
	case ToNumeric, ToDouble, ToDate, ToTimestamp:
		if x.Type == op.Result {
			return x
		}
		if op == ToNumeric && x.IsConst() && x.Type == catalog.Int {
			return Const(catalog.Numeric, x.Text)
		}
	}
	return nil
}

func foldPrint(op *Op, x *Expr) *Expr {
	switch {
	case x.Type == catalog.Int && op == Canonical:
		return Call(Print, x)
	case x.Op == ToNumeric && x.Args[0].Type == catalog.Int:
		return Call(Print, x.Args[0])
	case x.IsConst() && x.Type == catalog.Bool:
		return Text(strconv.FormatBool(x == True))
	case x.IsConst() && op == Print && hasOneSpelling(x.Type):
		return Text(x.Text)
	}
	return nil
}

func foldEncode(x *Expr) *Expr {
	switch {
	case x.IsConst():
		return Text(string(AppendEncoded(nil, x.Text)))
	case x.Op == OpConcat:
		return x.MapArgs(func(part *Expr) *Expr { return Call(Encode, part) })
	case x.Op == Print && (x.Args[0].Type == catalog.Int || x.Args[0].Type == catalog.UUID || x.Args[0].Type == catalog.Numeric):
		return x
	}
	return nil
}

// foldByPrefix evaluates the functions that need only the constant start of their text.
func foldByPrefix(op *Op, args []*Expr) *Expr {
	x, parts := args[0], args[:1]
	if x.Op == OpConcat {
		parts = x.Args
	}
	if !parts[0].IsConst() {
		return nil
	}
	prefix := parts[0].Text
	before, after, spaced := strings.Cut(prefix, " ")
	switch {
	case op == BeforeSpace && spaced:
		return If(NotNull(x), Text(before))
	case op == AfterSpace && spaced:
		return Concat(append([]*Expr{Text(after)}, parts[1:]...)...)
	case op == StartsWith && args[1].IsConst() && (x.IsConst() || !strings.HasPrefix(args[1].Text, prefix) || args[1].Text == prefix):
		return If(NotNull(x), Bool(strings.HasPrefix(prefix, args[1].Text)))
	}
	return nil
}

func compareConstants(a, b *Expr) (order int, ok bool) {
	if !a.IsConst() || !b.IsConst() || a.Type != b.Type {
		return 0, false
	}
	switch a.Type {
	case catalog.Text:
		return strings.Compare(a.Text, b.Text), true
	case catalog.Int:
		x, errX := strconv.ParseInt(a.Text, 10, 64)
		y, errY := strconv.ParseInt(b.Text, 10, 64)
		return cmp.Compare(x, y), errX == nil && errY == nil
	}
	return 0, false
}

func alwaysFinite(x *Expr) bool {
	switch {
	case x.Op == ToNumeric:
		return x.Args[0].Type == catalog.Int
	case x.IsConst():
		return x.Text != "NaN" && !strings.HasSuffix(x.Text, "nfinity")
	}
	return x.Type == catalog.Int || x.Op == Finite || x.Op == OpParameter
}
