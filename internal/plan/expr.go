package plan

import (
	"hash/maphash"
	"math"
	"math/bits"
	"strconv"

	"github.com/qtserve/qtserve/internal/catalog"
)

// Expr is a scalar expression. Make one with this package's functions, which fold what they can.
type Expr struct {
	Op   *Op
	Args []*Expr
	Type catalog.Kind

	Source ID  // OpColumn
	Index  int // OpColumn, OpParameter
	// Declared is the full type of a table's column or of Raw SQL.
	Declared *catalog.Column
	// Text is the value of an OpConst as PostgreSQL prints it.
	Text string
	// Extra is set for the few operators that need more.
	*Extra

	hash Hash
	size int32
}

// Extra holds what only some expressions have.
type Extra struct {
	Raw      []string // OpRaw: the text around Args
	Query    *Select  // OpExists
	Order    []Order  // aggregates and RowNumber
	Distinct bool     // aggregates
}

// Hash identifies an expression. It has 64 seeded bits, so equal hashes are taken for equal expressions.
type Hash uint64

var seed = maphash.MakeSeed()

// Mix returns the hash of h followed by next.
func (h Hash) Mix(next Hash) Hash {
	hi, lo := bits.Mul64(uint64(h)^0x9e3779b97f4a7c15, uint64(next)^0xd6e8feb86659fd93)
	x := (hi ^ lo) + bits.RotateLeft64(uint64(h), 23) + uint64(next)
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return Hash(x ^ x>>31)
}

// HashText returns the hash of a string.
func HashText(s string) Hash { return Hash(maphash.String(seed, s)) }

// ColumnHash returns the hash of a source's column.
func ColumnHash(id ID, index int) Hash { return Hash(id).Mix(Hash(index)) }

// Hash returns the identity of e.
func (e *Expr) Hash() Hash { return e.hash }

// HashWith returns the hash that e would have if its arguments had the hashes that arg gives.
func (e *Expr) HashWith(arg func(*Expr) Hash) Hash {
	h := HashText(e.Op.Name)
	if e.Extra != nil {
		for _, text := range e.Raw {
			h = h.Mix(HashText(text))
		}
		for _, o := range e.Order {
			h = h.Mix(arg(o.Key)).Mix(HashText(strconv.FormatBool(o.Descending)))
		}
		h = h.Mix(HashText(strconv.FormatBool(e.Distinct)))
	}
	if e.Op == OpEq {
		a, b := arg(e.Args[0]), arg(e.Args[1])
		return h.Mix(min(a, b)).Mix(max(a, b))
	}
	for _, a := range e.Args {
		h = h.Mix(arg(a))
	}
	return h
}

// Size counts the nodes of e as a tree, which is how SQL spells it. It stops at MaxInt32.
func (e *Expr) Size() int { return int(e.size) }

// Same reports whether a and b are the same expression.
func Same(a, b *Expr) bool { return a.hash == b.hash }

func (e *Expr) sealed() *Expr {
	size := int64(1)
	for _, a := range e.Args {
		size += int64(a.size)
	}
	e.size = int32(min(size, math.MaxInt32))
	e.hash = e.HashWith((*Expr).Hash)
	return e
}

func newColumn(id ID, index int, kind catalog.Kind, declared *catalog.Column) *Expr {
	return &Expr{Op: OpColumn, Type: kind, Source: id, Index: index, Declared: declared, hash: ColumnHash(id, index), size: 1}
}

// Moved returns the column e as the index-th column of another source.
func (e *Expr) Moved(id ID, index int) *Expr { return newColumn(id, index, e.Type, e.Declared) }

func node(op *Op, kind catalog.Kind, args ...*Expr) *Expr {
	return (&Expr{Op: op, Type: kind, Args: args}).sealed()
}

// The truth values. No other constant is a Bool, so they compare with ==.
var (
	True  = newConst(catalog.Bool, "t")
	False = newConst(catalog.Bool, "f")
)

func newConst(kind catalog.Kind, text string) *Expr {
	return &Expr{Op: OpConst, Type: kind, Text: text, hash: HashText(text).Mix(Hash(kind)), size: 1}
}

// Const returns a constant from the text that PostgreSQL prints for it, which must be valid and hold no NUL.
func Const(kind catalog.Kind, text string) *Expr {
	if kind == catalog.Bool {
		return Bool(text == True.Text)
	}
	return newConst(kind, text)
}

// Text returns a text constant, which must hold no NUL.
func Text(s string) *Expr { return newConst(catalog.Text, s) }

// Int returns an integer constant.
func Int(n int64) *Expr { return newConst(catalog.Int, strconv.FormatInt(n, 10)) }

// Bool returns True or False.
func Bool(b bool) *Expr {
	if b {
		return True
	}
	return False
}

var nulls = func() (all [catalog.Bytea + 1]*Expr) {
	for kind := range all {
		all[kind] = &Expr{Op: OpNull, Type: catalog.Kind(kind), hash: HashText("null").Mix(Hash(kind)), size: 1}
	}
	return all
}()

// Null returns the NULL of a type.
func Null(kind catalog.Kind) *Expr { return nulls[kind] }

// IsNull reports whether e is the constant NULL.
func (e *Expr) IsNull() bool { return e.Op == OpNull }

// IsConst reports whether e is a constant other than NULL.
func (e *Expr) IsConst() bool { return e.Op == OpConst }

// Parameter returns the statement's index-th parameter.
func Parameter(index int, kind catalog.Kind) *Expr {
	return &Expr{Op: OpParameter, Type: kind, Index: index, hash: HashText("parameter").Mix(Hash(index)), size: 1}
}

// FitsParameter reports whether a parameter may take the value of e.
func (e *Expr) FitsParameter() bool { return e.IsConst() && e.Type != catalog.Bool && alwaysFinite(e) }

// IsGiven reports whether e is a constant other than NULL, or a parameter.
func (e *Expr) IsGiven() bool { return e.Op == OpConst || e.Op == OpParameter }

// Raw returns the user's own SQL: text[0] args[0] text[1] … text[len(args)].
func Raw(declared catalog.Type, text []string, args []*Expr) *Expr {
	e := &Expr{Op: OpRaw, Type: declared.Kind, Args: args, Declared: &catalog.Column{Type: declared}, Extra: &Extra{Raw: text}}
	return e.sealed()
}

// Guarded returns raw, from Raw, evaluated only in rows where cond holds and NULL elsewhere.
// Unlike If it is never taken apart, as raw may fail in the other rows.
func Guarded(raw, cond *Expr) *Expr {
	if cond == True {
		return raw
	}
	return Raw(raw.Declared.Type, []string{"CASE WHEN ", " THEN ", " END"}, []*Expr{cond, raw})
}

// Exists tests whether q, which may refer to the columns of enclosing queries, has a row.
func Exists(q *Select) *Expr {
	switch {
	case q.IsEmpty():
		return False
	case len(q.From) == 0 && q.Plain():
		return IsTrue(And(q.Where...))
	}
	return &Expr{Op: OpExists, Type: catalog.Bool, Extra: &Extra{Query: q}, hash: HashText("exists").Mix(Hash(NewID())), size: 50}
}

// OverRows returns an aggregate or RowNumber. It must be a whole output of a Select.
func OverRows(op *Op, distinct bool, order []Order, args ...*Expr) *Expr {
	return (&Expr{Op: op, Type: resultType(op, args), Args: args, Extra: &Extra{Order: order, Distinct: distinct}}).sealed()
}

func resultType(op *Op, args []*Expr) catalog.Kind {
	if op.Result == catalog.Other {
		return args[0].Type
	}
	return op.Result
}

// Call applies a scalar operator.
func Call(op *Op, args ...*Expr) *Expr {
	switch op {
	case OpAnd:
		return And(args...)
	case OpOr:
		return Or(args...)
	case OpNot:
		return Not(args[0])
	case OpIsTrue:
		return IsTrue(args[0])
	case OpNotNull:
		return NotNull(args[0])
	case OpCase:
		return Case(args...)
	case OpCoalesce:
		return Coalesce(args...)
	case OpEq:
		return Eq(args[0], args[1])
	case OpConcat:
		return Concat(args...)
	}
	kind := resultType(op, args)
	if op.Strict && anyNull(args) {
		return Null(kind)
	}
	if folded := foldCall(op, args); folded != nil {
		return folded
	}
	return node(op, kind, args...)
}

func anyNull(args []*Expr) bool {
	for _, a := range args {
		if a.IsNull() {
			return true
		}
	}
	return false
}
