package sparql

import (
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// Var is a variable's name, without "?". The parser names the variables that it invents
// (blank nodes in patterns, steps of a path, aggregates) with a leading ".", which no user can write.
type Var string

// Hidden reports whether the parser invented the variable.
func (v Var) Hidden() bool { return v != "" && v[0] == '.' }

// Node is a position in a pattern: a variable if Var is set, else a constant.
type Node struct {
	Var  Var
	Term rdf.Term
}

// IsVar reports whether the position holds a variable.
func (n Node) IsVar() bool { return n.Var != "" }

// Triple is a triple pattern.
type Triple struct {
	Subject, Predicate, Object Node
	At                         source.Pos
}

// Form is the kind of result a query asks for.
type Form uint8

// The four query forms (SPARQL 1.1 §16).
const (
	Select Form = iota
	Ask
	Construct
	Describe
)

// Query is a parsed query in the algebra of SPARQL 1.1 §18.
type Query struct {
	Form Form
	// Pattern includes the solution modifiers. For SELECT it holds a Project over Vars.
	Pattern Pattern
	Vars    []Var
	// Template is CONSTRUCT's. Its blank nodes stay constants, to be renamed for each solution.
	Template []Triple
	// Described lists what DESCRIBE names, with "*" expanded.
	Described []Node
	Dataset   *Dataset // nil without FROM and FROM NAMED
	Base      string
	Prefixes  map[string]string
}

// Dataset lists the graphs of FROM and FROM NAMED.
type Dataset struct {
	Default, Named []rdf.Term
}

// Pattern is an operator over bags of solutions. Patterns are immutable, so they may be shared.
type Pattern interface{ pattern() }

// BGP is a basic graph pattern. Without triples it has one solution, which binds nothing.
type BGP struct{ Triples []Triple }

// PathPattern is a property path that triple patterns cannot express (§18.2.2.4).
type PathPattern struct {
	Subject Node
	Path    Path
	Object  Node
}

// Join pairs compatible solutions.
type Join struct{ Left, Right Pattern }

// LeftJoin is OPTIONAL. A Left row is kept, unextended, when no compatible Right row satisfies On.
type LeftJoin struct {
	Left, Right Pattern
	On          Expr // nil means true
}

// Minus drops the Left rows that are compatible with a Right row and share a bound variable with it.
type Minus struct{ Left, Right Pattern }

// Union has the solutions of all its branches.
type Union struct{ Branches []Pattern }

// Filter keeps the solutions for which Cond is true; an error counts as false.
type Filter struct {
	Input Pattern
	Cond  Expr
}

// Extend is BIND; an error leaves Var unbound.
type Extend struct {
	Input Pattern
	Var   Var
	Expr  Expr
}

// Graph matches Input in a named graph.
type Graph struct {
	Name  Node
	Input Pattern
}

// Values is inline data; a zero term is UNDEF.
type Values struct {
	Vars []Var
	Rows [][]rdf.Term
}

// Service sends Input to another endpoint.
type Service struct {
	Endpoint Node
	Input    Pattern
	Silent   bool
	At       source.Pos
}

// Group binds only its Keys and Aggregates. Without keys it has exactly one solution.
// A GROUP BY expression is an Extend below it.
type Group struct {
	Input      Pattern
	Keys       []Var
	Aggregates []Aggregate
}

// Aggregate binds Var to a set function of each group.
type Aggregate struct {
	Var       Var
	Func      string // COUNT, SUM, AVG, MIN, MAX, SAMPLE or GROUP_CONCAT
	Arg       Expr   // nil for COUNT(*)
	Distinct  bool
	Separator string
}

// OrderBy sorts solutions.
type OrderBy struct {
	Input Pattern
	Keys  []OrderKey
}

// OrderKey is one condition of ORDER BY.
type OrderKey struct {
	Expr       Expr
	Descending bool
}

// Project keeps Vars and hides every other variable of Input from the outside.
type Project struct {
	Input Pattern
	Vars  []Var
}

// Distinct removes duplicates. With Reduced it may keep some of them.
type Distinct struct {
	Input   Pattern
	Reduced bool
}

// Slice is OFFSET and LIMIT.
type Slice struct {
	Input  Pattern
	Offset int64
	Limit  int64 // negative means no limit
}

func (*BGP) pattern()         {}
func (*PathPattern) pattern() {}
func (*Join) pattern()        {}
func (*LeftJoin) pattern()    {}
func (*Minus) pattern()       {}
func (*Union) pattern()       {}
func (*Filter) pattern()      {}
func (*Extend) pattern()      {}
func (*Graph) pattern()       {}
func (*Values) pattern()      {}
func (*Service) pattern()     {}
func (*Group) pattern()       {}
func (*OrderBy) pattern()     {}
func (*Project) pattern()     {}
func (*Distinct) pattern()    {}
func (*Slice) pattern()       {}

// Path is a property path expression (§9.1).
type Path interface{ path() }

// Link is one step along a predicate.
type Link struct{ Predicate rdf.Term }

// Inverse is ^Path.
type Inverse struct{ Path Path }

// Sequence is First/Second.
type Sequence struct{ First, Second Path }

// Alternative is Left|Right.
type Alternative struct{ Left, Right Path }

// Repeat is Path? (Zero), Path+ (Many) or Path* (both).
type Repeat struct {
	Path       Path
	Zero, Many bool
}

// NegatedSet is one forward step along any predicate but the excluded.
// Inverse members of a negated set become an Inverse of another NegatedSet.
type NegatedSet struct{ Excluded []rdf.Term }

func (*Link) path()        {}
func (*Inverse) path()     {}
func (*Sequence) path()    {}
func (*Alternative) path() {}
func (*Repeat) path()      {}
func (*NegatedSet) path()  {}

// Expr is an expression (§17): a Var, *Constant, *Call or *Exists.
type Expr interface{ expr() }

// Constant is a term in an expression.
type Constant struct{ Term rdf.Term }

// Call applies an operator or a function. Name is one of:
//   - an operator: || && ! = != < <= > >= + - * /, where + and - with one argument are unary;
//   - IN, whose first argument is the value sought (NOT IN is ! of IN);
//   - a built-in's keyword in upper case, with URI read as IRI and isURI as ISIRI;
//   - the IRI of a cast or an extension function.
//
// IRI has the query's base as a second, constant string argument.
type Call struct {
	Name string
	Args []Expr
	At   source.Pos
}

// Exists tests a pattern under the current solution. NOT EXISTS is ! of it.
type Exists struct{ Pattern Pattern }

func (Var) expr()       {}
func (*Constant) expr() {}
func (*Call) expr()     {}
func (*Exists) expr()   {}
