package sqlsource

import "github.com/qtserve/qtserve/internal/catalog"

// maxDepth bounds recursion. A query that nests deeper is opaque.
const maxDepth = 64

// reader walks over the constructs that it knows to be plain, and marks the column references
// among their tokens. A method that returns false has met something else, and the query is opaque.
// It need not refuse all bad SQL: PostgreSQL checks each query that has an expression.
type reader struct {
	catalog *catalog.Catalog
	tokens  []token
	at      int
	depth   int
}

func (r *reader) peek(ahead int) *token { return &r.tokens[min(r.at+ahead, len(r.tokens)-1)] }

// accept passes the given tokens if all of them come next.
func (r *reader) accept(texts ...string) bool {
	for i, text := range texts {
		if !r.peek(i).is(text) {
			return false
		}
	}
	r.at += len(texts)
	return true
}

func (r *reader) acceptIf(ok bool) bool {
	if ok {
		r.at++
	}
	return ok
}

func (r *reader) skipAll(keywords map[string]bool) {
	for r.peek(0).in(keywords) {
		r.at++
	}
}

// nested runs read one level deeper.
func (r *reader) nested(read func() bool) bool {
	r.depth++
	ok := r.depth <= maxDepth && read()
	r.depth--
	return ok
}

// dottedName passes a, a.b or a.b.c.
func (r *reader) dottedName() bool {
	if !r.acceptIf(r.peek(0).isName()) {
		return false
	}
	for parts := 1; parts < 3 && r.peek(0).is(".") && r.peek(1).isLabel(); parts++ {
		r.at += 2
	}
	return true
}

func (r *reader) expression() bool {
	for r.predicate() {
		if !r.accept("and") && !r.accept("or") {
			return true
		}
	}
	return false
}

// predicate passes an operand of AND or OR. Other precedence does not matter, as the text is kept.
func (r *reader) predicate() bool {
	between := 0
	for r.nested(r.operand) && r.suffixes() {
		switch {
		case r.accept("between"), r.accept("not", "between"):
			r.accept("symmetric")
			between++
		case between > 0 && r.accept("and"):
			between--
		case !r.infix():
			return between == 0
		}
	}
	return false
}

func (r *reader) infix() bool {
	switch t := r.peek(0); {
	case t.kind == operator:
		return r.acceptIf(true)
	case t.kind != word:
		return false
	case t.is("not"):
		return r.accept("not", "like") || r.accept("not", "ilike") || r.accept("not", "in") || r.accept("not", "similar", "to")
	}
	return r.accept("like") || r.accept("ilike") || r.accept("in") || r.accept("similar", "to") || r.accept("escape") ||
		r.accept("is", "distinct", "from") || r.accept("is", "not", "distinct", "from") || r.accept("at", "time", "zone")
}

func (r *reader) suffixes() bool {
	for ok := true; ok; {
		switch {
		case r.accept("::"):
			ok = r.typeName()
		case r.accept("["):
			ok = r.nested(r.subscript)
		case r.accept("collate"):
			ok = r.dottedName()
		case r.accept("isnull"), r.accept("notnull"):
		case r.peek(0).is("is") && !r.peek(1).is("distinct") && !r.peek(2).is("distinct"):
			r.at++
			r.accept("not")
			ok = r.accept("null") || r.accept("true") || r.accept("false") || r.accept("unknown")
		default:
			return true
		}
	}
	return false
}

func (r *reader) subscript() bool {
	return r.expression() && (!r.accept(":") || r.expression()) && r.accept("]")
}

func (r *reader) typeName() bool {
	interval := r.peek(0).is("interval")
	if !r.dottedName() {
		return false
	}
	for {
		switch t := r.peek(0); {
		case r.acceptIf(t.in(typeWords) || interval && t.in(intervalFields)), r.accept("[", "]"):
		case r.accept("("):
			for r.peek(0).kind == number || r.peek(0).is(",") {
				r.at++
			}
			if !r.accept(")") {
				return false
			}
		default:
			return true
		}
	}
}

func (r *reader) operand() bool {
	for r.peek(0).kind == operator || r.peek(0).is("not") {
		r.at++
	}
	t, next := r.peek(0), r.peek(1)
	switch {
	case t.kind == number && next.kind == word && next.start == t.end:
		return false // 0x1F and 1_000 mean different things to different servers
	case t.kind == number, t.isString(), t.in(valueWords):
		return r.acceptIf(true)
	case r.accept("("):
		return r.list(")")
	case r.accept("array", "["):
		return r.list("]")
	case r.accept("case"):
		return r.caseBody()
	case r.accept("cast", "("):
		return r.expression() && r.accept("as") && r.typeName() && r.accept(")")
	case r.accept("extract", "("):
		return r.acceptIf(r.peek(0).kind == word || r.peek(0).isString()) && r.accept("from") && r.expression() && r.accept(")")
	case t.in(specialCalls) && next.is("("):
		return false
	case t.in(wordyCalls) && next.is("("):
		r.at += 2
		return r.wordyArguments()
	case t.isName() && next.isString():
		r.at += 2
		if t.is("interval") {
			r.skipAll(intervalFields)
		}
		return true
	}
	return r.columnOrCall()
}

func (r *reader) columnOrCall() bool {
	start := r.at
	if !r.acceptIf(r.peek(0).in(reservedCalls) && r.peek(1).is("(")) && !r.dottedName() {
		return false
	}
	name := r.tokens[r.at-1].value
	if r.accept("(") {
		return r.catalog.IsPlainFunction(name) && r.list(")")
	}
	r.tokens[start].reference = uint8(r.at - start)
	return true
}

// list passes expressions, which may be named arguments, and the closing bracket.
func (r *reader) list(closing string) bool {
	if r.accept(closing) {
		return true
	}
	for {
		if r.peek(0).isLabel() && (r.peek(1).is("=>") || r.peek(1).is(":=")) {
			r.at += 2
		}
		if !r.expression() {
			return false
		}
		if !r.accept(",") {
			return r.accept(closing)
		}
	}
}

func (r *reader) wordyArguments() bool {
	for !r.accept(")") {
		r.skipAll(argumentWords)
		if !r.expression() {
			return false
		}
		if next := r.peek(0); !r.accept(",") && !next.is(")") && !next.in(argumentWords) {
			return false
		}
	}
	return true
}

func (r *reader) caseBody() bool {
	if !r.peek(0).is("when") && !r.expression() {
		return false
	}
	for r.accept("when") {
		if !r.expression() || !r.accept("then") || !r.expression() {
			return false
		}
	}
	return (!r.accept("else") || r.expression()) && r.accept("end")
}
