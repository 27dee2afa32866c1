package translate

import (
	"slices"
	"strconv"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Outline is a pattern from Prepare with some of its constants taken out. Each becomes a variable that is bound to
// a shape over SQL parameters, so a translation of the outline cannot depend on their values.
type Outline struct {
	// Pattern holds no positions, so that two outlines can be compared.
	Pattern   sparql.Pattern
	Constants []rdf.Term
	forms     []shape.Form
}

func parameterVar(i int) sparql.Var { return sparql.Var(".$" + strconv.Itoa(i)) }

var comparisons = []string{"=", "!=", "<", "<=", ">", ">=", "IN"}

// Outline takes out the constants that name data in triple patterns or their graph, and those that expressions compare with,
// as far as take allows. Take is told the number of each candidate, in an order that depends only on the rest.
func (t *Translator) Outline(p sparql.Pattern, take func(candidate int) bool) *Outline {
	o := &outliner{templates: t.mappings.Templates(), take: take}
	o.Pattern = o.pattern(p)
	return &o.Outline
}

type outliner struct {
	Outline
	templates  *shape.Templates
	take       func(int) bool
	candidates int
}

// variable returns "" for a constant that stays.
func (o *outliner) variable(constant rdf.Term) sparql.Var {
	// A literal in a triple pattern matches by value, and a variable by term.
	if kind := constant.Kind(); kind != rdf.IRI && (kind != rdf.Literal || shape.AsMapped(constant) != constant) {
		return ""
	}
	form := o.templates.Fit(constant)
	if len(form.Args) == 0 || slices.ContainsFunc(form.Args, func(e *plan.Expr) bool { return !e.FitsParameter() }) {
		return ""
	}
	if o.candidates++; !o.take(o.candidates - 1) {
		return ""
	}
	o.Constants, o.forms = append(o.Constants, constant), append(o.forms, form)
	return parameterVar(len(o.Constants) - 1)
}

func (o *outliner) pattern(p sparql.Pattern) sparql.Pattern {
	if bgp, ok := p.(*sparql.BGP); ok {
		triples := slices.Clone(bgp.Triples)
		for i := range triples {
			triples[i].At = source.Pos{}
			o.node(&triples[i].Subject)
			if predicate := triples[i].Predicate; !predicate.IsVar() && predicate.Term.Value() != vocab.Type {
				o.node(&triples[i].Object)
			}
		}
		return &sparql.BGP{Triples: triples}
	}
	p = rebuilt(p, func(_ int, child sparql.Pattern) sparql.Pattern { return o.pattern(child) },
		func(e *sparql.Exists) sparql.Pattern { return o.pattern(e.Pattern) })
	if graph, ok := p.(*sparql.Graph); ok && isPlain(graph.Input) {
		o.node(&graph.Name)
	}
	for _, e := range sparql.Exprs(p) {
		o.calls(e)
	}
	return p
}

// isPlain tells whether each solution of p needs a triple, and nothing in it looks at the graph as a whole.
func isPlain(p sparql.Pattern) bool {
	switch p := p.(type) {
	case *sparql.BGP:
		return len(p.Triples) > 0
	case *sparql.Join, *sparql.LeftJoin, *sparql.Filter, *sparql.Extend, *sparql.Union:
		return !slices.ContainsFunc(sparql.Exprs(p), hasExists) && !slices.ContainsFunc(sparql.Children(p), func(child sparql.Pattern) bool { return !isPlain(child) })
	}
	return false
}

func (o *outliner) node(n *sparql.Node) {
	if v := o.variable(n.Term); v != "" {
		*n = sparql.Node{Var: v}
	}
}

// calls changes the copies that rebuilt has made.
func (o *outliner) calls(e sparql.Expr) {
	call, ok := e.(*sparql.Call)
	if !ok {
		return
	}
	*call = sparql.Call{Name: call.Name, Args: call.Args}
	for i, arg := range call.Args {
		if constant, ok := arg.(*sparql.Constant); !ok || !slices.Contains(comparisons, call.Name) {
			o.calls(arg)
		} else if v := o.variable(constant.Term); v != "" {
			call.Args[i] = v
		}
	}
}

// Shapes identifies the shapes of the constants. Outlines with equal patterns and shapes have the same General.
func (o *Outline) Shapes() (id plan.Hash) {
	for _, f := range o.forms {
		id = id.Mix(f.Shape.ID())
	}
	return id
}

// General is the translation of an outline, or the finding that SQL cannot compute all of it. It is immutable.
type General struct {
	statement *Statement
	leftover  error
}

// longestGeneral bounds the SQL of a General, in bytes.
const longestGeneral = 32 << 10

// Generalize is Compile, and also translates the outline of p. That gives nil unless the SQL is as good as p's own,
// which it is not where a constant's value rules out mappings.
func (t *Translator) Generalize(p sparql.Pattern, graph sparql.Node, o *Outline) (*Statement, *General, error) {
	own, ownQuery, ownErr := t.compile(p, graph)
	leftover := errors.Is(ownErr, plan.ErrLeftover) && isDivisible(p)
	if !leftover && (ownErr != nil || len(own.SQL) > longestGeneral) {
		return own, nil, ownErr
	}
	general, parameters := *t, 0
	for i, f := range o.forms {
		f.Args, f.When = slices.Clone(f.Args), plan.True
		for j, arg := range f.Args {
			f.Args[j] = plan.Parameter(parameters, arg.Type)
			parameters++
		}
		general.parameters = general.parameters.With(parameterVar(i), shape.OneOf(f))
	}
	switch statement, query, err := general.compile(o.Pattern, graph); {
	case leftover && errors.Is(err, plan.ErrLeftover):
		return nil, &General{leftover: err}, ownErr
	case !leftover && err == nil && weigh(query).matches(weigh(ownQuery)):
		return own, &General{statement: statement}, nil
	}
	return own, nil, ownErr
}

// For is Compile for p, whose outline o must equal the one that was generalised, in the same graph.
func (g *General) For(t *Translator, p sparql.Pattern, o *Outline) (*Statement, error) {
	if g.leftover != nil {
		return nil, g.leftover
	}
	var values []*plan.Expr
	for _, f := range o.forms {
		values = append(values, f.Args...)
	}
	s := *g.statement
	s.Parts, s.translator, s.pattern = s.Parts.Given(values), t, p
	s.SQL, s.OfGeneral = s.Parts.String(), true
	return &s, nil
}

// joinWithParameters is join, where the variables for constants are bound first and forgotten after.
func (t *Translator) joinWithParameters(operands []sparql.Pattern, in setting) ([]block.Block, error) {
	if len(t.parameters) == 0 {
		return t.join(operands, in)
	}
	used := []sparql.Var{in.graph.Var}
	for _, p := range operands {
		if _, ok := p.(*sparql.BGP); ok {
			used = append(used, sparql.InScope(p)...)
		}
	}
	given := []block.Block{{Vars: t.parameters.Only(block.Among(used))}}
	if in.hints = block.Join(in.hints, given, nil); len(in.hints) == 0 {
		in.hints = given
	}
	blocks, err := t.join(operands, in)
	return block.Project(block.Join(blocks, given, nil), func(v sparql.Var) bool { return !t.parameters.Get(v).Certain }), err
}

// distinctGiven is block.Distinct for the solutions that agree with the parameters, whose values it need not read or compare.
func (t *Translator) distinctGiven(blocks []block.Block) []block.Block {
	if len(t.parameters) == 0 {
		return block.Distinct(blocks)
	}
	given := []block.Block{{Vars: t.parameters.Only(block.Among(block.Vars(blocks)))}}
	others := block.Project(block.Join(blocks, given, nil), func(v sparql.Var) bool { return !t.parameters.Get(v).Certain })
	return block.Join(block.Distinct(others), given, nil)
}

// weight counts what makes one plan for a query slower than another.
type weight struct {
	scans, distinct, fences int
	// bare counts the comparisons of a column itself, which an index can serve.
	bare int
}

// matches allows no fence, since an order of joins is chosen for the constants' values.
func (w weight) matches(own weight) bool {
	return w.scans <= own.scans && w.distinct <= own.distinct && w.bare >= own.bare && w.fences+own.fences == 0
}

func weigh(s *plan.Select) (w weight) {
	w.add(s)
	return w
}

func (w *weight) add(s *plan.Select) {
	if s.Distinct {
		w.distinct++
	}
	if s.Fenced {
		w.fences++
	}
	for _, src := range s.From {
		if len(plan.Selects(src.Rel)) == 0 {
			w.scans++
		}
		for _, inner := range plan.Selects(src.Rel) {
			w.add(inner)
		}
	}
	s.EachExpr(w.addExpr)
}

func (w *weight) addExpr(e *plan.Expr) {
	isColumn := func(e *plan.Expr) bool { return e.Op == plan.OpColumn }
	switch e.Op {
	case plan.OpExists:
		w.add(e.Query)
	case plan.OpEq, plan.Less, plan.LessEqual:
		if slices.ContainsFunc(e.Args, isColumn) {
			w.bare++
		}
	}
	for _, arg := range e.Args {
		w.addExpr(arg)
	}
}
