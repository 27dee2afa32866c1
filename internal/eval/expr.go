package eval

import (
	"context"
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// constantBudget bounds the strings that a constant expression may build.
const constantBudget = 64 << 20

// Constant returns the value of an expression without variables or EXISTS, and false on an expression error.
// Exceeding a limit (a string of 64 MiB, a regular expression's steps) counts as one.
func Constant(e sparql.Expr, now time.Time) (rdf.Term, bool) {
	if c, ok := e.(*sparql.Constant); ok {
		return c.Term, !c.Term.IsZero()
	}
	if hasExists(e) {
		return noValue, false
	}
	var s scope
	compiled := s.compile(e)
	state := env{run: newRun(context.Background(), Options{Now: now, MemoryBudget: constantBudget})}
	value := compiled(&state, nil)
	if s.err != nil || state.err != nil {
		return noValue, false
	}
	return value, !value.IsZero()
}

// expr computes an expression for a row. It gives noValue on an expression error.
type expr func(e *env, row []rdf.Term) rdf.Term

// holds reports whether a filter keeps the row. A nil condition keeps all.
func (x expr) holds(e *env, row []rdf.Term) bool {
	if x == nil {
		return true
	}
	value, _ := effectiveBoolean(x(e, row))
	return value
}

// env is the state of one operator's expressions during one run.
type env struct {
	*run
	// err is a failure of the whole query met inside an expression. Values computed since mean nothing.
	err           error
	stack         []rdf.Term // arguments of the calls in progress
	solutionLabel string     // what BNODE's labels for the current solution start with, once needed
	exists        []existsFunc
	textBytes     int64 // of the strings built for the current solution
}

func (e *env) nextSolution() { e.solutionLabel, e.textBytes = "", 0 }

func (e *env) fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

// reserve fails the query unless a new string for the current solution fits in the budget.
func (e *env) reserve(function string, bytes int64) bool {
	e.textBytes += bytes
	if err := e.check(function, e.textBytes); err != nil {
		e.fail(err)
	}
	return e.err == nil
}

// scope compiles the expressions of one operator, over rows with the columns vars.
type scope struct {
	builder *builder
	vars    []sparql.Var
	exists  []*existsTest
	err     error // the first failure to compile
}

// each runs input and calls body for each row, with an env in which the scope's expressions can be computed.
// Before body passes a row on, it must check the env's err.
func (s *scope) each(r *run, input *operator, body func(e *env, row []rdf.Term) error) error {
	e := &env{run: r}
	held := r.account("EXISTS")
	defer held.release()
	for _, test := range s.exists {
		f, err := test.start(held)
		if err != nil {
			return err
		}
		e.exists = append(e.exists, f)
	}
	step := func(row []rdf.Term) error {
		e.nextSolution()
		if err := body(e, row); err != nil {
			return err
		}
		return e.err
	}
	if !slices.ContainsFunc(s.exists, (*existsTest).substitutes) {
		return input.rows(r, step)
	}
	// The tests will start leaves of their own, so the input's must have finished.
	rows, err := held.collect(input)
	if err != nil {
		return err
	}
	return r.replay(rows, step)
}

func constant(t rdf.Term) expr { return func(*env, []rdf.Term) rdf.Term { return t } }

// compile returns nil for nil.
func (s *scope) compile(x sparql.Expr) expr {
	switch x := x.(type) {
	case nil:
		return nil
	case *sparql.Constant:
		return constant(x.Term)
	case sparql.Var:
		column := slices.Index(s.vars, x)
		if column < 0 {
			return constant(noValue)
		}
		return func(_ *env, row []rdf.Term) rdf.Term { return row[column] }
	case *sparql.Exists:
		return s.compileExists(x)
	case *sparql.Call:
		return s.compileCall(x)
	}
	s.err = errors.AssertionFailedf("unknown expression %T", x)
	return constant(noValue)
}

func (s *scope) compileCall(c *sparql.Call) expr {
	args := make([]expr, len(c.Args))
	for i, arg := range c.Args {
		args[i] = s.compile(arg)
	}
	switch {
	case c.Name == "&&" || c.Name == "||":
		return connective(c.Name == "||", args)
	case c.Name == "COALESCE":
		return coalesce(args)
	case c.Name == "IF" && len(args) == 3:
		return conditional(args[0], args[1], args[2])
	case c.Name == "BOUND" && len(args) == 1:
		return func(e *env, row []rdf.Term) rdf.Term { return boolean(!args[0](e, row).IsZero()) }
	case c.Name == "IN" && len(args) > 0:
		return membership(args[0], c.Args[1:], args[1:])
	}
	f, ok := lookUp(c.Name, len(args))
	if !ok {
		return constant(noValue)
	}
	return func(e *env, row []rdf.Term) rdf.Term {
		base := len(e.stack)
		for _, arg := range args {
			value := arg(e, row)
			if value.IsZero() {
				e.stack = e.stack[:base]
				return noValue
			}
			e.stack = append(e.stack, value)
		}
		value := f.call(e, e.stack[base:])
		e.stack = e.stack[:base]
		return value
	}
}

// connective is || if true is decisive, and && if false is. A decisive operand outweighs errors (§17.2).
func connective(decisive bool, operands []expr) expr {
	return func(e *env, row []rdf.Term) rdf.Term {
		result := boolean(!decisive)
		for _, operand := range operands {
			if value, ok := effectiveBoolean(operand(e, row)); !ok {
				result = noValue
			} else if value == decisive {
				return boolean(decisive)
			}
		}
		return result
	}
}

func coalesce(choices []expr) expr {
	return func(e *env, row []rdf.Term) rdf.Term {
		for _, choice := range choices {
			if value := choice(e, row); !value.IsZero() {
				return value
			}
		}
		return noValue
	}
}

func conditional(condition, then, otherwise expr) expr {
	return func(e *env, row []rdf.Term) rdf.Term {
		value, ok := effectiveBoolean(condition(e, row))
		switch {
		case !ok:
			return noValue
		case value:
			return then(e, row)
		}
		return otherwise(e, row)
	}
}

// membership is IN: the || of an = for each member. Members that equal only themselves, and never give an error, are hashed.
func membership(sought expr, written []sparql.Expr, members []expr) expr {
	if len(members) == 0 {
		return constant(falseTerm)
	}
	hashed := map[rdf.Term]bool{}
	var compared []expr
	for i, member := range written {
		if c, ok := member.(*sparql.Constant); ok && (c.Term.Kind() == rdf.IRI || c.Term.Language() != "") {
			hashed[c.Term] = true
		} else {
			compared = append(compared, members[i])
		}
	}
	return func(e *env, row []rdf.Term) rdf.Term {
		value := sought(e, row)
		if value.IsZero() {
			return noValue
		}
		if hashed[value] {
			return trueTerm
		}
		result := falseTerm
		for _, member := range compared {
			if r := relate(value, member(e, row)); r&anyEqual != 0 {
				return trueTerm
			} else if r&anyUnequal == 0 {
				result = noValue
			}
		}
		return result
	}
}
