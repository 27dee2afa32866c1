package sparql

import (
	"strconv"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// arity is the least and the most arguments of a built-in; a negative most means any number.
type arity struct{ least, most int }

var builtins = map[string]arity{
	"RAND": {0, 0}, "NOW": {0, 0}, "UUID": {0, 0}, "STRUUID": {0, 0}, "BNODE": {0, 1},
	"CONCAT": {0, -1}, "COALESCE": {0, -1},

	"BOUND": {1, 1}, "STR": {1, 1}, "LANG": {1, 1}, "DATATYPE": {1, 1}, "IRI": {1, 1}, "URI": {1, 1},
	"ISIRI": {1, 1}, "ISURI": {1, 1}, "ISBLANK": {1, 1}, "ISLITERAL": {1, 1}, "ISNUMERIC": {1, 1},
	"ABS": {1, 1}, "CEIL": {1, 1}, "FLOOR": {1, 1}, "ROUND": {1, 1},
	"STRLEN": {1, 1}, "UCASE": {1, 1}, "LCASE": {1, 1}, "ENCODE_FOR_URI": {1, 1},
	"YEAR": {1, 1}, "MONTH": {1, 1}, "DAY": {1, 1}, "HOURS": {1, 1}, "MINUTES": {1, 1}, "SECONDS": {1, 1},
	"TIMEZONE": {1, 1}, "TZ": {1, 1},
	"MD5": {1, 1}, "SHA1": {1, 1}, "SHA256": {1, 1}, "SHA384": {1, 1}, "SHA512": {1, 1},

	"LANGMATCHES": {2, 2}, "CONTAINS": {2, 2}, "STRSTARTS": {2, 2}, "STRENDS": {2, 2},
	"STRBEFORE": {2, 2}, "STRAFTER": {2, 2}, "STRLANG": {2, 2}, "STRDT": {2, 2}, "SAMETERM": {2, 2},

	"SUBSTR": {2, 3}, "REGEX": {2, 3}, "IF": {3, 3}, "REPLACE": {3, 4},
}

func (a arity) String() string {
	if a.least == a.most {
		return counted(a.most, "argument")
	}
	return strconv.Itoa(a.least) + " or " + strconv.Itoa(a.most) + " arguments"
}

func call(name string, at source.Pos, args ...Expr) Expr {
	return &Call{Name: name, Args: args, At: at}
}

// balanced joins operands with && or ||. Both are associative, errors included,
// so a generated list of thousands need not make a deep tree. No operands give nil.
func balanced(operator string, operands []Expr, at source.Pos) Expr {
	switch len(operands) {
	case 0:
		return nil
	case 1:
		return operands[0]
	}
	half := (len(operands) + 1) / 2
	return call(operator, at, balanced(operator, operands[:half], at), balanced(operator, operands[half:], at))
}

func (p *parser) expression() Expr { return p.logical("||", (*parser).conjunction) }

func (p *parser) conjunction() Expr { return p.logical("&&", (*parser).comparison) }

func (p *parser) logical(operator string, operand func(*parser) Expr) Expr {
	first := operand(p)
	if !p.is(operator) {
		return first
	}
	at, operands := p.here(), []Expr{first}
	for p.accept(operator) {
		operands = append(operands, operand(p))
	}
	return balanced(operator, operands, at)
}

func (p *parser) comparison() Expr {
	left := p.sum()
	switch operator := p.symbol(); operator {
	case "=", "!=", "<", "<=", ">", ">=":
		at := p.here()
		p.next()
		if operator == "=" && p.is("=") {
			p.expected("an expression", "equality is written with one =")
		}
		return call(operator, at, left, p.sum())
	case "IN", "NOT":
		at := p.here()
		negated := p.accept("NOT")
		p.expect("IN", "write it like ?x NOT IN (1, 2)")
		in := call("IN", at, p.arguments([]Expr{left})...)
		if negated {
			return call("!", at, in)
		}
		return in
	}
	if p.tok.kind == tokenIRI {
		p.expected("an operator", "put spaces around < and >, or what lies between them is read as an IRI")
	}
	return left
}

func (p *parser) sum() Expr {
	left := p.product()
	for {
		// In "?a -1" the lexer gave the operator to the number.
		signed := p.tok.kind >= tokenInteger && (p.tok.text[0] == '+' || p.tok.text[0] == '-')
		if !signed && !p.is("+") && !p.is("-") {
			return left
		}
		operator, at := p.tok.text[:1], p.here()
		if signed {
			p.tok.text = p.tok.text[1:]
		} else {
			p.next()
		}
		p.chain()
		left = call(operator, at, left, p.product())
	}
}

func (p *parser) product() Expr {
	left := p.unary()
	for p.is("*") || p.is("/") {
		operator, at := p.tok.text, p.here()
		p.next()
		p.chain()
		left = call(operator, at, left, p.unary())
	}
	return left
}

func (p *parser) unary() Expr {
	if operator := p.symbol(); operator == "!" || operator == "+" || operator == "-" {
		at := p.here()
		p.next()
		return call(operator, at, p.primary())
	}
	return p.primary()
}

func (p *parser) primary() Expr {
	switch {
	case p.tok.kind == tokenVar:
		if p.used != nil {
			*p.used = append(*p.used, p.tok)
		}
		return p.variable()
	case p.is("("):
		return p.bracketed()
	case p.atIRI():
		at, name := p.here(), p.iri()
		if !p.is("(") {
			return &Constant{Term: name}
		}
		return p.function(name, at)
	case p.atBuiltin():
		return p.builtin()
	}
	term, ok := p.constant()
	if !ok {
		p.expected("an expression", "write a variable, an IRI, a literal, a call, or an expression in brackets")
	}
	return &Constant{Term: term}
}

func (p *parser) bracketed() Expr {
	opened := p.open("(", "the expression goes in brackets")
	e := p.expression()
	p.close(")", opened)
	return e
}

func (p *parser) atConstraint() bool { return p.is("(") || p.atIRI() || p.atBuiltin() }

// constraint reads an expression that delimits itself: one in brackets, or a call.
func (p *parser) constraint() Expr {
	switch {
	case p.atIRI():
		at := p.here()
		return p.function(p.iri(), at)
	case p.atBuiltin():
		return p.builtin()
	}
	return p.bracketed()
}

func (p *parser) function(name rdf.Term, at source.Pos) Expr {
	// Left relative, <STR> would pass for the built-in, with arguments that nobody has counted.
	if p.err == nil && !iri.IsAbsolute(name.Value()) {
		p.fail(p.tok.start, "write it in full, or declare a BASE", "the function %s has a relative IRI", name.String())
	}
	return call(name.Value(), at, p.arguments(nil)...)
}

// arguments appends a list in brackets to args.
func (p *parser) arguments(args []Expr) []Expr {
	opened := p.open("(", "the arguments go in brackets")
	if p.is("DISTINCT") {
		p.fail(p.tok.start, "the aggregates are COUNT, SUM, AVG, MIN, MAX, SAMPLE and GROUP_CONCAT",
			"DISTINCT is for aggregates, and this function is not one")
	}
	for more := !p.is(")"); more; more = p.accept(",") {
		args = append(args, p.expression())
	}
	p.close(")", opened)
	return args
}

func isAggregate(keyword string) bool {
	switch keyword {
	case "COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT":
		return true
	}
	return false
}

func (p *parser) atBuiltin() bool {
	name := p.symbol()
	_, ok := builtins[name]
	return ok || name == "EXISTS" || name == "NOT" || isAggregate(name)
}

func (p *parser) builtin() Expr {
	name, start, at := p.tok.text, p.tok.start, p.here()
	switch {
	case isAggregate(name):
		return p.aggregate()
	case name == "EXISTS":
		return p.exists()
	case p.accept("NOT"):
		return call("!", at, p.exists())
	}
	p.next()
	args := p.arguments(nil)
	if a := builtins[name]; len(args) < a.least || a.most >= 0 && len(args) > a.most {
		p.fail(start, "see SPARQL 1.1 §17.4 for its arguments", "%s takes %s, not %d", name, a.String(), len(args))
		return nil
	}
	switch name {
	case "BOUND":
		if _, ok := args[0].(Var); !ok {
			p.fail(start, "BIND the expression to a variable first", "BOUND takes a variable")
		}
	case "IRI", "URI":
		name, args = "IRI", append(args, &Constant{Term: rdf.NewLiteral(p.base, vocab.String)})
	case "ISURI":
		name = "ISIRI"
	}
	return call(name, at, args...)
}

func (p *parser) exists() Expr {
	p.expect("EXISTS", "negation is written !, as in !BOUND(?x)")
	aggregates, used := p.aggregates, p.used
	p.aggregates, p.used = nil, nil
	pattern := p.privateGroup()
	p.aggregates, p.used = aggregates, used
	return &Exists{Pattern: pattern}
}

// aggregate hands the aggregate to its query level, and returns the variable that will hold its value.
func (p *parser) aggregate() Expr {
	aggregates, used := p.aggregates, p.used
	a := Aggregate{Var: p.hiddenVar("a"), Func: p.tok.text}
	if aggregates == nil {
		p.fail(p.tok.start, "aggregates go in SELECT, HAVING and ORDER BY, and not inside one another; a subquery can compute one first",
			"%s is not allowed here", a.Func)
		return nil
	}
	p.next()
	p.aggregates, p.used = nil, nil
	opened := p.open("(", "the argument goes in brackets")
	a.Distinct = p.accept("DISTINCT")
	if a.Func != "COUNT" || !p.accept("*") {
		a.Arg = p.expression()
	}
	if a.Func == "GROUP_CONCAT" {
		a.Separator = p.separator()
	}
	if p.is(",") {
		p.expected(`")"`, a.Func+" takes one argument"+when(a.Func == "GROUP_CONCAT", `, which ; SEPARATOR = "…" may follow`))
	}
	p.close(")", opened)
	p.aggregates, p.used = aggregates, used
	*aggregates = append(*aggregates, a)
	return a.Var
}

func (p *parser) separator() string {
	const hint = `write it like GROUP_CONCAT(?x; SEPARATOR = ", ")`
	if !p.accept(";") {
		return " "
	}
	p.expect("SEPARATOR", hint)
	p.expect("=", hint)
	if p.tok.kind != tokenString {
		p.expected("a string", hint)
	}
	separator := p.tok.text
	p.next()
	return separator
}
