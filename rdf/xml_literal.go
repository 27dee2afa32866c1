package rdf

import (
	"cmp"
	"slices"
	"strings"
)

var (
	canonicalText  = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#xD;")
	canonicalValue = strings.NewReplacer("&", "&amp;", "<", "&lt;", `"`, "&quot;", "\t", "&#x9;", "\n", "&#xA;", "\r", "&#xD;")
)

// canonicalContent reads to the end of the current element, and returns its content
// as Exclusive XML Canonicalization with comments spells it (RDF/XML §7.2.17).
func (x *xmlReader) canonicalContent() (string, error) {
	var out strings.Builder
	var declared bindings
	var marks []int
	for {
		token, err := x.next()
		if err != nil {
			return "", err
		}
		switch token {
		case xmlStart:
			marks = append(marks, declared.mark())
			x.canonicalStartTag(&out, &declared)
		case xmlEnd, xmlEOF:
			if len(marks) == 0 {
				return out.String(), nil
			}
			declared.undo(marks[len(marks)-1])
			marks = marks[:len(marks)-1]
			out.WriteString("</" + x.name.written + ">")
		case xmlText:
			out.WriteString(canonicalText.Replace(string(x.text)))
		case xmlComment:
			out.WriteString("<!--" + string(x.text) + "-->")
		case xmlInstruction:
			instruction := string(x.text)
			if i := strings.IndexAny(instruction, spaces); i >= 0 {
				instruction = strings.TrimSuffix(instruction[:i]+" "+strings.TrimLeft(instruction[i:], spaces), " ")
			}
			out.WriteString("<?" + instruction + "?>")
		}
	}
}

// canonicalStartTag declares just the namespaces that the tag uses and no enclosing tag of the literal has declared.
func (x *xmlReader) canonicalStartTag(out *strings.Builder, declared *bindings) {
	write := func(name, value string) {
		out.WriteString(" " + name + `="` + canonicalValue.Replace(value) + `"`)
	}
	used := []xmlName{x.name}
	for _, a := range x.attributes {
		if a.prefix != "" {
			used = append(used, a.xmlName)
		}
	}
	slices.SortFunc(used, func(a, b xmlName) int { return cmp.Compare(a.prefix, b.prefix) })
	out.WriteString("<" + x.name.written)
	for _, name := range used {
		if name.prefix != "xml" && declared.current[name.prefix] != name.namespace {
			declared.bind(name.prefix, name.namespace)
			write(strings.TrimSuffix("xmlns:"+name.prefix, ":"), name.namespace)
		}
	}
	slices.SortFunc(x.attributes, func(a, b xmlAttribute) int {
		return cmp.Or(cmp.Compare(a.namespace, b.namespace), cmp.Compare(a.local, b.local))
	})
	for _, a := range x.attributes {
		write(a.written, a.value)
	}
	out.WriteString(">")
}
