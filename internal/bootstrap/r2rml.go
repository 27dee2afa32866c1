package bootstrap

import (
	"fmt"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

var templateEscapes = strings.NewReplacer(`\`, `\\`, "{", `\{`, "}", `\}`)

func turtleString(text string) string { return rdf.NewLiteral(text, "").String() }

// R2RML returns the mapping in Turtle.
func (m *Mapping) R2RML() string {
	var out strings.Builder
	out.WriteString("@prefix rr: <http://www.w3.org/ns/r2rml#> .\n")
	for _, t := range m.tables {
		logicalTable := "rr:tableName " + turtleString(t.sqlName())
		if sql, plain := t.query(); !plain {
			logicalTable = "rr:sqlQuery " + turtleString(sql)
		}
		template, blank := m.rowNode(t, func(column string) string { return "{" + templateEscapes.Replace(identifier(column)) + "}" })
		subject := "rr:template " + turtleString(template)
		if blank {
			subject += " ; rr:termType rr:BlankNode"
		}
		fmt.Fprintf(&out, "\n<#%s> a rr:TriplesMap ;\n  rr:logicalTable [ %s ] ;\n  rr:subjectMap [ %s ; rr:class <%s> ]", t.path(), logicalTable, subject, m.class(t))
		const pair = " ;\n  rr:predicateObjectMap [ rr:predicate <%s> ; rr:objectMap [ %s ] ]"
		for _, c := range t.Columns {
			fmt.Fprintf(&out, pair, m.literalProperty(t, c.Name), "rr:column "+turtleString(identifier(c.Name)))
		}
		for _, r := range t.references {
			object := "rr:parentTriplesMap <#" + r.parent.path() + ">"
			for i, column := range r.columns {
				object += fmt.Sprintf(" ;\n    rr:joinCondition [ rr:child %s ; rr:parent %s ]",
					turtleString(identifier(column)), turtleString(identifier(r.parentColumns[i])))
			}
			fmt.Fprintf(&out, pair, m.referenceProperty(t, r), object)
		}
		out.WriteString(" .\n")
	}
	return out.String()
}
