package scalar

import (
	"math"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// functionalForms may have a value where an argument has none (§17.4.1). The parser has counted their arguments.
var functionalForms = map[string]func(args []*operand) *operand{
	"&&":    connective(plan.And),
	"||":    connective(plan.Or),
	"BOUND": func(args []*operand) *operand { return ofBoolean(args[0].term.Bound()) },
	"IN":    func(args []*operand) *operand { return ofBoolean(membership(args[0], args[1:])) },
	"IF": func(args []*operand) *operand {
		cond, then, otherwise := args[0].truth(), args[1].term, args[2].term
		certain := then.Certain && otherwise.Certain && plan.NeverNull(cond)
		return ofTerm(assuredIf(certain, union(then.Only(cond), otherwise.Only(negate(cond)))))
	},
	"COALESCE": func(args []*operand) *operand {
		var t shape.Term
		for _, a := range args {
			t = t.Else(a.term)
		}
		return ofTerm(t)
	},
}

func connective(connect func(...*plan.Expr) *plan.Expr) func([]*operand) *operand {
	return func(args []*operand) *operand {
		conds := make([]*plan.Expr, len(args))
		for i, a := range args {
			conds[i] = a.truth()
		}
		return ofBoolean(connect(conds...))
	}
}

// implementation compiles a call that is an error wherever an argument is.
type implementation func(*catalog.Catalog, []*operand) (*operand, error)

type function struct {
	minArgs, maxArgs int
	compile          implementation
}

func variadic(minArgs, maxArgs int, f func([]*operand) *operand) function {
	return function{minArgs: minArgs, maxArgs: maxArgs, compile: func(_ *catalog.Catalog, args []*operand) (*operand, error) { return f(args), nil }}
}

func unary(f func(*operand) *operand) function {
	return variadic(1, 1, func(args []*operand) *operand { return f(args[0]) })
}

func binary(f func(a, b *operand) *operand) function {
	return variadic(2, 2, func(args []*operand) *operand { return f(args[0], args[1]) })
}

func relation(f func(a, b *operand) *plan.Expr) function {
	return binary(func(a, b *operand) *operand { return ofBoolean(f(a, b)) })
}

func infix(op *plan.Op) function {
	return binary(func(a, b *operand) *operand { return arithmetic(op, a, b) })
}

func isKind(kind rdf.Kind) function {
	return unary(func(o *operand) *operand { return ofBoolean(o.term.Is(kind)) })
}

func digest(op *plan.Op) function {
	return unary(func(o *operand) *operand { return ofString(plan.Call(op, o.string())) })
}

// signs are + and - with one argument.
var signs = map[string]function{
	"+": unary(func(o *operand) *operand { return ofNumber(o.number()) }),
	"-": unary(ofSameType(plan.Negate)),
}

var functions = map[string]function{
	"!":  unary(func(o *operand) *operand { return ofBoolean(negate(o.truth())) }),
	"=":  relation(equal),
	"!=": relation(func(a, b *operand) *plan.Expr { return negate(equal(a, b)) }),
	"<":  relation(func(a, b *operand) *plan.Expr { return ordered(plan.Less, a, b) }),
	"<=": relation(func(a, b *operand) *plan.Expr { return ordered(plan.LessEqual, a, b) }),
	">":  relation(func(a, b *operand) *plan.Expr { return ordered(plan.Less, b, a) }),
	">=": relation(func(a, b *operand) *plan.Expr { return ordered(plan.LessEqual, b, a) }),
	"+":  infix(plan.Add),
	"-":  infix(plan.Subtract),
	"*":  infix(plan.Multiply),
	"/":  infix(plan.Divide),

	"SAMETERM":  relation(sameTerm),
	"ISIRI":     isKind(rdf.IRI),
	"ISBLANK":   isKind(rdf.Blank),
	"ISLITERAL": isKind(rdf.Literal),
	"ISNUMERIC": unary(func(o *operand) *operand { return ofBoolean(plan.If(o.term.Bound(), o.isNumber())) }),
	"STR":       unary(func(o *operand) *operand { return ofString(o.str()) }),
	"LANG":      unary(lang),
	"DATATYPE":  unary(datatype),
	"IRI":       {minArgs: 1, maxArgs: 2, compile: makeIRI},
	"STRDT":     binary(strDT),
	"STRLANG":   binary(strLang),

	"STRLEN":         unary(func(o *operand) *operand { return ofInteger(plan.Call(plan.Length, o.text().lexical)) }),
	"SUBSTR":         variadic(2, 3, substr),
	"UCASE":          {minArgs: 1, maxArgs: 1, compile: changeCase(plan.Upper)},
	"LCASE":          {minArgs: 1, maxArgs: 1, compile: changeCase(plan.Lower)},
	"STRSTARTS":      relation(textTest(plan.StartsWith)),
	"STRENDS":        relation(textTest(plan.EndsWith)),
	"CONTAINS":       relation(textTest(plan.HasPart)),
	"STRBEFORE":      binary(cutText(plan.Before)),
	"STRAFTER":       binary(cutText(plan.After)),
	"ENCODE_FOR_URI": unary(func(o *operand) *operand { return ofString(plan.Call(plan.EncodeAll, o.text().lexical)) }),
	"CONCAT":         variadic(1, math.MaxInt, concat),
	"LANGMATCHES":    {minArgs: 2, maxArgs: 2, compile: langMatches},
	"REGEX":          {minArgs: 2, maxArgs: 3, compile: regex},
	"REPLACE":        {minArgs: 3, maxArgs: 4, compile: replace},

	"ABS":   unary(ofSameType(plan.Abs)),
	"ROUND": unary(ofSameType(plan.Round)),
	"CEIL":  unary(ofSameType(plan.Ceil)),
	"FLOOR": unary(ofSameType(plan.Floor)),

	"NOW":      variadic(0, 0, func([]*operand) *operand { return ofTerm(shape.Literal(vocab.DateTime, plan.Call(plan.Now))) }),
	"YEAR":     unary(clockField(plan.Year, timeSort)),
	"MONTH":    unary(clockField(plan.Month, timeSort)),
	"DAY":      unary(clockField(plan.Day, timeSort)),
	"HOURS":    unary(clockField(plan.Hour, dateSort)),
	"MINUTES":  unary(clockField(plan.Minute, dateSort)),
	"SECONDS":  unary(seconds),
	"TIMEZONE": unary(timezone),
	"TZ":       unary(tz),

	"MD5":    digest(plan.MD5),
	"SHA256": digest(plan.SHA256),
	"SHA384": digest(plan.SHA384),
	"SHA512": digest(plan.SHA512),
	"SHA1": {minArgs: 1, maxArgs: 1, compile: func(*catalog.Catalog, []*operand) (*operand, error) {
		return nil, leftover("the database has no SHA1")
	}},

	vocab.String: unary(castToString),
}

// lookUp finds the operator, built-in or cast that takes so many arguments.
func lookUp(name string, args int) (implementation, bool) {
	f, ok := signs[name]
	if !ok || args != 1 {
		f, ok = functions[name]
	}
	if hasValueSpace(name) {
		f, ok = unary(func(o *operand) *operand { return cast(o, name) }), true
	}
	return f.compile, ok && f.minArgs <= args && args <= f.maxArgs
}
