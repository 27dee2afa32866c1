package fragments

import (
	"fmt"
	"strings"
)

// templateOperators say how an expression is expanded (RFC 6570, appendix A).
var templateOperators = map[byte]struct {
	first, separator string
	named, reserved  bool
}{
	0:   {separator: ","},
	'+': {separator: ",", reserved: true},
	'#': {first: "#", separator: ",", reserved: true},
	'.': {first: ".", separator: "."},
	'/': {first: "/", separator: "/"},
	';': {first: ";", separator: ";", named: true},
	'?': {first: "?", separator: "&", named: true},
	'&': {first: "&", separator: "&", named: true},
}

// expand fills in a URI template with strings; an empty one is undefined. It fails on a template that is
// malformed, or that would cut a value short.
func expand(template string, values map[string]string) (_ string, ok bool) {
	var out strings.Builder
	for {
		literal, rest, opened := strings.Cut(template, "{")
		if out.WriteString(literal); !opened {
			return out.String(), true
		}
		expression, rest, closed := strings.Cut(rest, "}")
		if !closed || expression == "" || strings.ContainsAny(expression, "{:") {
			return "", false
		}
		operator, written := templateOperators[expression[0]]
		if written {
			expression = expression[1:]
		} else {
			operator = templateOperators[0]
		}
		before := operator.first
		for name := range strings.SplitSeq(expression, ",") {
			if name = strings.TrimSuffix(name, "*"); values[name] == "" {
				continue
			}
			if out.WriteString(before); operator.named {
				out.WriteString(name + "=")
			}
			out.WriteString(escape(values[name], operator.reserved))
			before = operator.separator
		}
		template = rest
	}
}

func escape(value string, keepReserved bool) string {
	var out []byte
	for _, c := range []byte(value) {
		unreserved := 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || strings.IndexByte("-._~", c) >= 0
		if unreserved || keepReserved && strings.IndexByte(":/?#[]@!$&'()*+,;=", c) >= 0 {
			out = append(out, c)
		} else {
			out = fmt.Appendf(out, "%%%02X", c)
		}
	}
	return string(out)
}
