package mappings

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/vocab"
)

func isNameByte(c byte) bool {
	return 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '_' || c == '-' || c >= utf8.RuneSelf
}

// word returns the keyword or the prefix that comes next, without passing it.
func (p *targetParser) word() (word string, isPrefix bool) {
	end := p.at
	for end < len(p.text) && (isNameByte(p.text[end]) || p.text[end] == '.') {
		end++
	}
	if strings.HasPrefix(p.text[end:], ":") && !strings.HasPrefix(p.text[p.at:], ".") {
		return p.text[p.at:end], true
	}
	word, _, _ = strings.Cut(p.text[p.at:end], ".")
	return word, false
}

// iri reads <…> or a prefixed name, and returns it as a template.
func (p *targetParser) iri(what string) string {
	if !p.more() {
		p.expected(what, "a triple has a subject, a predicate and an object")
		return ""
	}
	start := p.at
	if p.accept("<") {
		for p.problem == nil && p.at < len(p.text) && p.text[p.at] != '>' {
			if p.text[p.at] == '{' {
				p.passPlaceholder()
			} else {
				p.at++
			}
		}
		if !p.accept(">") {
			p.fail(start, problemf("end it with >", "the IRI is never closed"))
			return ""
		}
		return p.unescape(start+1, p.at-1)
	}
	prefix, ok := p.word()
	if !ok {
		p.expected(what, notAnIRIHint(p.text[p.at]))
		return ""
	}
	namespace, ok := p.doc.namespace(prefix)
	if !ok {
		p.fail(start, problemf("declare it in a "+prefixHeader+" section above, or put a whole IRI between < and >", "prefix %s: is not declared", prefix))
	}
	p.at += len(prefix) + 1
	return namespace + p.localName()
}

func notAnIRIHint(first byte) string {
	switch first {
	case '{':
		return "for an IRI that a column holds, write <{column}>"
	case '[', '(':
		return "name each blank node, as in _:address{id}; [ ] and ( ) are not supported"
	case '\'':
		return "put a string between double quotes"
	}
	return "write an IRI as <http://…> or prefix:name; either may hold {column}"
}

// localName reads the longest name, less the punctuation at its end, and returns it as a template.
func (p *targetParser) localName() string {
	const escapable = "_~.-!$&'()*+,;=/?#@%"
	start, end := p.at, p.at
	for more := true; more && p.problem == nil && p.at < len(p.text); {
		switch c := p.text[p.at]; {
		case c == '{':
			p.passPlaceholder()
			end = p.at
		case c == '\\' && p.at+1 < len(p.text) && strings.IndexByte(escapable, p.text[p.at+1]) >= 0:
			p.at += 2
			end = p.at
		case isNameByte(c) || strings.IndexByte(":/?=%#", c) >= 0:
			p.at++
			end = p.at
		case c == '.' || c == ';' || c == '&':
			p.at++
		default:
			more = false
		}
	}
	p.at = end
	return strings.ReplaceAll(p.text[start:end], `\`, "")
}

func (p *targetParser) passPlaceholder() {
	n := strings.IndexAny(p.text[p.at+1:], "{}")
	if n < 0 || p.text[p.at+1+n] == '{' {
		p.fail(p.at, problemf("write {column}", "the placeholder is never closed"))
		return
	}
	p.at += n + 2
}

// quoted reads a string and returns it without Turtle's escapes.
func (p *targetParser) quoted() string {
	start := p.at
	for p.at++; p.at < len(p.text); p.at++ {
		switch p.text[p.at] {
		case '\\':
			p.at++
		case '"':
			p.at++
			return p.unescape(start+1, p.at-1)
		}
	}
	p.at = len(p.text)
	p.fail(start, problemf(`end it with "`, "the string is never closed"))
	return ""
}

// unescape resolves Turtle's escapes. A line break, where a target goes on in the next line, is a space.
func (p *targetParser) unescape(start, end int) string {
	text := strings.ReplaceAll(p.text[start:end], "\n", " ")
	if !strings.Contains(text, `\`) {
		return text
	}
	var b strings.Builder
	for {
		before, escaped, found := strings.Cut(text, `\`)
		if b.WriteString(before); !found {
			return b.String()
		}
		switch text = text[len(before):]; {
		case strings.IndexAny(escaped, `"'\`) == 0:
			b.WriteByte(escaped[0])
			text = text[2:]
		case strings.IndexAny(escaped, "{}") == 0:
			b.WriteString(text[:2])
			text = text[2:]
		default:
			r, _, rest, err := strconv.UnquoteChar(text, 0)
			if err != nil || strings.IndexAny(escaped, "tbnrfuU") != 0 {
				p.fail(end-len(text), problemf(`for a backslash that is text, write \\\\`, "%.2s is not a valid escape", text))
				return ""
			}
			b.WriteRune(r)
			text = rest
		}
	}
}

// turtleNumber has a group for a double and one for a decimal. What else it matches is an integer.
var turtleNumber = lazyRegexp(`^[+-]?(?:((?:\d+\.?\d*|\.\d+)[eE][+-]?\d+)|(\d*\.\d+)|\d+)`)

// number passes a number and returns its datatype, or "" if none comes next.
func (p *targetParser) number() (datatype string) {
	if !p.more() || strings.IndexByte("+-.0123456789", p.text[p.at]) < 0 {
		return ""
	}
	match := turtleNumber().FindStringSubmatch(p.text[p.at:])
	if match == nil {
		return ""
	}
	switch p.at += len(match[0]); {
	case match[1] != "":
		return vocab.Double
	case match[2] != "":
		return vocab.Decimal
	}
	return vocab.Integer
}
