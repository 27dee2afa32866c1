package datalog

import (
	"strings"

	"github.com/qtserve/qtserve/internal/sparql"
)

// String prints the atom as <class>(?x), <property>(?x, ?y), triple(?s, ?p, ?o), name(?x) or ?x = ?y.
func (a Atom) String() string {
	var out strings.Builder
	a.write(&out)
	return out.String()
}

func (a Atom) write(out *strings.Builder) {
	switch a.Kind {
	case Equal:
		writeNodes(out, a.Args, " = ")
		return
	case Class, Property:
		out.WriteString("<" + a.Name + ">")
	case Triple:
		out.WriteString("triple")
	case Derived:
		out.WriteString(a.Name)
	}
	out.WriteByte('(')
	writeNodes(out, a.Args, ", ")
	out.WriteByte(')')
}

func writeNodes(out *strings.Builder, nodes []sparql.Node, separator string) {
	for i, n := range nodes {
		if i > 0 {
			out.WriteString(separator)
		}
		switch {
		case n.Var.Hidden():
			out.WriteString("_:" + string(n.Var[1:]))
		case n.IsVar():
			out.WriteString("?" + string(n.Var))
		default:
			out.WriteString(n.Term.String())
		}
	}
}

// String prints the rule on one line, as head :- body.
func (r Rule) String() string {
	var out strings.Builder
	r.Head.write(&out)
	separator := " :- "
	for _, a := range r.Body {
		out.WriteString(separator)
		a.write(&out)
		separator = ", "
	}
	out.WriteByte('.')
	return out.String()
}

// String prints the query as a rule for q.
func (q Query) String() string { return Rule{Head: q.Head("q"), Body: q.Body}.String() }

// Head returns a Derived atom over the answer variables.
func (q Query) Head(name string) Atom {
	head := Atom{Kind: Derived, Name: name, Args: make([]sparql.Node, len(q.Answer))}
	for i, v := range q.Answer {
		head.Args[i].Var = v
	}
	return head
}

// String prints one rule a line.
func (p Program) String() string {
	var out strings.Builder
	for _, r := range p.Rules {
		out.WriteString(r.String())
		out.WriteByte('\n')
	}
	return out.String()
}
