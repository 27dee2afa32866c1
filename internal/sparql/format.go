package sparql

import (
	"fmt"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Format prints the algebra for people: an operator a line, with its inputs indented below it.
// The pattern of an EXISTS follows the inputs of the operator that uses it, under its number.
func Format(p Pattern) string {
	var f formatter
	f.pattern(p, 0)
	return f.String()
}

// maxIndent keeps the output linear in the size of a very deep pattern.
const maxIndent = 64

type formatter struct {
	strings.Builder
	pending  []Pattern // of each EXISTS on the current line
	numbered int       // how many EXISTS earlier lines hold
}

func (f *formatter) write(parts ...string) {
	for _, s := range parts {
		f.WriteString(s)
	}
}

func (f *formatter) indent(depth int) { f.write(strings.Repeat("  ", min(depth, maxIndent))) }

func (f *formatter) pattern(p Pattern, depth int) {
	f.indent(depth)
	f.operator(p)
	f.write("\n")
	exists, first := f.pending, f.numbered+1
	f.pending, f.numbered = nil, f.numbered+len(exists)
	switch p := p.(type) {
	case *BGP:
		for _, t := range p.Triples {
			f.indent(depth + 1)
			f.write(formatNode(t.Subject), " ", formatNode(t.Predicate), " ", formatNode(t.Object), "\n")
		}
	case *Values:
		for _, row := range p.Rows {
			f.indent(depth + 1)
			f.write("(", joinTerms(row, " "), ")\n")
		}
	}
	for _, child := range Children(p) {
		f.pattern(child, depth+1)
	}
	for i, inner := range exists {
		f.indent(depth + 1)
		fmt.Fprintf(f, "Exists #%d\n", first+i)
		f.pattern(inner, depth+2)
	}
}

func (f *formatter) operator(p Pattern) {
	switch p := p.(type) {
	case *BGP:
		f.write("BGP")
	case *PathPattern:
		f.write("Path ", formatNode(p.Subject), " ")
		f.path(p.Path)
		f.write(" ", formatNode(p.Object))
	case *Join:
		f.write("Join")
	case *LeftJoin:
		f.write("LeftJoin")
		if p.On != nil {
			f.write(" on ")
			f.expr(p.On, false)
		}
	case *Minus:
		f.write("Minus")
	case *Union:
		f.write("Union")
	case *Filter:
		f.write("Filter ")
		f.expr(p.Cond, false)
	case *Extend:
		f.write("Extend ?", string(p.Var), " := ")
		f.expr(p.Expr, false)
	case *Graph:
		f.write("Graph ", formatNode(p.Name))
	case *Values:
		f.vars("Values", p.Vars)
	case *Service:
		f.write("Service ", when(p.Silent, "silent "), formatNode(p.Endpoint))
	case *Group:
		f.vars("Group"+when(len(p.Keys) > 0, " by"), p.Keys)
		for _, a := range p.Aggregates {
			f.aggregate(a)
		}
	case *OrderBy:
		f.write("OrderBy")
		for i, k := range p.Keys {
			f.write(when(i > 0, ","), " ")
			f.expr(k.Expr, false)
			f.write(when(k.Descending, " desc"))
		}
	case *Project:
		f.vars("Project", p.Vars)
	case *Distinct:
		f.write(when(p.Reduced, "Reduced"), when(!p.Reduced, "Distinct"))
	case *Slice:
		f.write("Slice", when(p.Offset > 0, fmt.Sprint(" offset ", p.Offset)), when(p.Limit >= 0, fmt.Sprint(" limit ", p.Limit)))
	}
}

func when(cond bool, s string) string {
	if cond {
		return s
	}
	return ""
}

func (f *formatter) vars(label string, vars []Var) {
	f.write(label)
	for _, v := range vars {
		f.write(" ?", string(v))
	}
}

func (f *formatter) aggregate(a Aggregate) {
	f.write(", ?", string(a.Var), " := ", a.Func, "(", when(a.Distinct, "DISTINCT "), when(a.Arg == nil, "*"))
	f.expr(a.Arg, false)
	if a.Func == "GROUP_CONCAT" {
		f.write("; ", rdf.NewLiteral(a.Separator, "").String())
	}
	f.write(")")
}

func (f *formatter) path(p Path) {
	switch p := p.(type) {
	case *Link:
		f.write(formatTerm(p.Predicate))
	case *NegatedSet:
		f.write("!(", joinTerms(p.Excluded, "|"), ")")
	case *Inverse:
		f.paths("(^", ")", "", p.Path)
	case *Sequence:
		f.paths("(", ")", "/", p.First, p.Second)
	case *Alternative:
		f.paths("(", ")", "|", p.Left, p.Right)
	case *Repeat:
		f.paths("", when(!p.Many, "?")+when(!p.Zero, "+")+when(p.Zero && p.Many, "*"), "", p.Path)
	}
}

func (f *formatter) paths(before, after, between string, paths ...Path) {
	f.write(before)
	for i, p := range paths {
		f.write(when(i > 0, between))
		f.path(p)
	}
	f.write(after)
}

// expr puts brackets around an infix expression that is itself an operand.
func (f *formatter) expr(e Expr, operand bool) {
	switch e := e.(type) {
	case Var:
		f.write("?", string(e))
	case *Constant:
		f.write(formatTerm(e.Term))
	case *Exists:
		f.pending = append(f.pending, e.Pattern)
		fmt.Fprintf(f, "EXISTS #%d", f.numbered+len(f.pending))
	case *Call:
		f.call(e, operand)
	}
}

func (f *formatter) call(c *Call, operand bool) {
	isOperator := strings.Trim(c.Name, "|&!=<>+-*/") == ""
	switch {
	case isOperator && len(c.Args) == 1:
		f.write(c.Name)
		f.expr(c.Args[0], true)
	case isOperator:
		f.write(when(operand, "("))
		for i, arg := range c.Args {
			f.write(when(i > 0, " "+c.Name+" "))
			f.expr(arg, true)
		}
		f.write(when(operand, ")"))
	default:
		name := c.Name
		if strings.Contains(name, ":") {
			name = formatTerm(rdf.NewIRI(name))
		}
		f.write(name, "(")
		for i, arg := range c.Args {
			f.write(when(i > 0, ", "))
			f.expr(arg, false)
		}
		f.write(")")
	}
}

func joinTerms(terms []rdf.Term, separator string) string {
	parts := make([]string, len(terms))
	for i, t := range terms {
		parts[i] = formatTerm(t)
	}
	return strings.Join(parts, separator)
}

func formatNode(n Node) string {
	if n.IsVar() {
		return "?" + string(n.Var)
	}
	return formatTerm(n.Term)
}

// builtinPrefixes need no declaration.
var builtinPrefixes = map[string]string{"rdf": vocab.RDF, "rdfs": vocab.RDFS, "owl": vocab.OWL, "xsd": vocab.XSD}

func formatTerm(t rdf.Term) string {
	value := t.Value()
	switch {
	case t.IsZero():
		return "UNDEF"
	case t.Kind() == rdf.IRI:
		for prefix, namespace := range builtinPrefixes {
			if local, ok := strings.CutPrefix(value, namespace); ok {
				return prefix + ":" + local
			}
		}
	case t.Datatype() == vocab.Integer && value != "" && strings.Trim(value, "0123456789") == "",
		t.Datatype() == vocab.Boolean && (value == "true" || value == "false"):
		return value
	case hasOtherSpellings(t):
		return rdf.NewLiteral(value, "").String() + "^^" + formatTerm(rdf.NewIRI(t.Datatype()))
	}
	return t.String()
}
