package rdf

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/rdftext"
)

// dtd holds what the internal subset adds to a document.
type dtd struct {
	entities map[string]entity // parameter entities are under "%name"
	defaults map[string][]xmlAttribute
	expanded int64 // bytes that entities and defaults have added
}

type entity struct {
	text     []byte
	plain    bool // the text needs no parsing, in content or in an attribute
	external bool
}

// A few nested entities can stand for gigabytes, so expansion is held in proportion to the file.
const (
	expansionAllowance = 1 << 20
	expansionRatio     = 10
	maxEntityDepth     = 40
)

var (
	predefined       = map[string]byte{"lt": '<', "gt": '>', "amp": '&', "apos": '\'', "quot": '"'}
	characterRefBody = setOf(digits + "abcdefABCDEFx")
	declarationWord  = allBut(spaces + "\"'[>")
)

// reference reads &…; and appends its text, or else makes that text the input.
func (x *xmlReader) reference(dst []byte) ([]byte, error) {
	if x.in.peek(1) == '#' {
		return x.characterReference(dst)
	}
	name, err := x.referenceName()
	if err != nil {
		return dst, err
	}
	if c, ok := predefined[name]; ok {
		return append(dst, c), nil
	}
	e, declared := x.dtd.entities[name]
	switch {
	case !declared:
		return dst, x.in.errorf(`declare it in the DOCTYPE, as <!ENTITY `+name+` "...">, or write & as &amp;`,
			"the entity &%s; is not declared", name)
	case e.external:
		return dst, x.in.errorf("put its text in the document", "the entity &%s; is external, and those are never read", name)
	case e.plain:
		return append(dst, e.text...), x.charge(len(e.text))
	}
	return dst, x.enterEntity(name, e)
}

func (x *xmlReader) referenceName() (string, error) {
	x.in.skip(1)
	name, err := x.readName("an entity's name")
	if err == nil && !x.in.accept(";") {
		err = x.in.expected(`";" after `+name, escapeHint)
	}
	return name, err
}

func (x *xmlReader) characterReference(dst []byte) ([]byte, error) {
	in := x.in
	n := in.span(len("&#"), &characterRefBody)
	number, hex := strings.CutPrefix(string(in.ahead(n)[len("&#"):]), "x")
	radix := 10
	if hex {
		radix = 16
	}
	code, err := strconv.ParseUint(number, radix, 31)
	if err != nil || in.peek(n) != ';' || !rdftext.IsXMLChar(rune(code)) {
		return dst, in.expected("a reference to a character that XML allows", "a reference looks like &#233; or &#xE9;")
	}
	in.skip(n + 1)
	return utf8.AppendRune(dst, rune(code)), nil
}

func (x *xmlReader) charge(size int) error {
	file := x.in
	if len(x.outer) > 0 {
		file = x.outer[0]
	}
	if x.dtd.expanded += int64(size); x.dtd.expanded > expansionAllowance+expansionRatio*file.read {
		return x.in.errorf("write the text out instead of nesting entities",
			"entities expand to more than %d MiB plus %d times the size of the file", expansionAllowance>>20, expansionRatio)
	}
	return nil
}

func (x *xmlReader) enterEntity(name string, e entity) error {
	if len(x.outer) == maxEntityDepth {
		return x.in.errorf("an entity must not refer to itself", "entities nest more than %d deep at %q", maxEntityDepth, name)
	}
	x.outer = append(x.outer, x.in)
	x.in = &scanner{buf: e.text, drained: true, pinned: true, at: x.in.position()}
	return x.charge(len(e.text))
}

// leaveEntity returns to the interrupted input, if there is one.
func (x *xmlReader) leaveEntity() bool {
	if len(x.outer) == 0 {
		return false
	}
	x.in, x.outer = x.outer[len(x.outer)-1], x.outer[:len(x.outer)-1]
	return true
}

const doctypeHint = `a DOCTYPE looks like <!DOCTYPE rdf:RDF [ <!ENTITY name "text"> ]>`

// doctype reads what follows <!DOCTYPE. An external subset is ignored.
func (x *xmlReader) doctype() error {
	x.dtd.entities, x.dtd.defaults = map[string]entity{}, map[string][]xmlAttribute{}
	if err := x.skipWords(); err != nil {
		return err
	}
	if x.in.accept("[") {
		if err := x.internalSubset(); err != nil {
			return err
		}
	}
	return x.endDeclaration()
}

func (x *xmlReader) internalSubset() (err error) {
	for err == nil {
		x.skipSpace()
		switch in := x.in; {
		case in.peek(0) == eof && x.leaveEntity():
		case in.accept("]"):
			return nil
		case in.peek(0) == '%':
			err = x.parameterReference()
		case in.accept("<!ENTITY"):
			err = x.entityDeclaration()
		case in.accept("<!ATTLIST"):
			err = x.attributeDeclarations()
		case in.accept("<!ELEMENT"), in.accept("<!NOTATION"):
			err = x.endDeclaration()
		case string(in.ahead(2)) == "<?":
			err = x.delimited("<?", "?>")
		case string(in.ahead(4)) == "<!--":
			err = x.delimited("<!--", "-->")
		default:
			err = in.expected(`a declaration or "]"`, doctypeHint)
		}
	}
	return err
}

func (x *xmlReader) parameterReference() error {
	name, err := x.referenceName()
	if err != nil {
		return err
	}
	return x.enterEntity(name, x.dtd.entities["%"+name]) // one that was never read is empty
}

// word reads the next unquoted part of a declaration, and returns "" if something else comes first.
func (x *xmlReader) word() string {
	x.skipSpace()
	return string(x.in.take(x.in.span(0, &declarationWord)))
}

func (x *xmlReader) atQuote() bool { return x.in.peek(0) == '"' || x.in.peek(0) == '\'' }

// skipWords passes over words and quoted identifiers.
func (x *xmlReader) skipWords() error {
	for x.word() != "" || x.atQuote() {
		if x.atQuote() {
			quote := string(x.in.ahead(1))
			if err := x.delimited(quote, quote); err != nil {
				return err
			}
		}
	}
	return nil
}

func (x *xmlReader) endDeclaration() error {
	err := x.skipWords()
	if err == nil && !x.in.accept(">") {
		return x.in.expected(`">"`, doctypeHint)
	}
	return err
}

func (x *xmlReader) entityDeclaration() (err error) {
	name := x.word()
	if name == "%" {
		name += x.word()
	}
	x.skipSpace()
	e := entity{external: !x.atQuote()}
	if !e.external {
		if e.text, err = x.entityValue(); err != nil {
			return err
		}
		e.plain = !strings.ContainsAny(string(e.text), "<&\t\r\n")
	}
	if _, declared := x.dtd.entities[name]; !declared { // the first declaration wins
		x.dtd.entities[name] = e
	}
	return x.endDeclaration()
}

// entityValue expands character references now, and leaves other references until use (XML 1.0 §4.5).
func (x *xmlReader) entityValue() (text []byte, err error) {
	in := x.in
	quote := string(in.take(1))
	for err == nil && !in.accept(quote) {
		switch {
		case in.peek(0) == eof:
			err = in.expected("the closing quote", doctypeHint)
		case string(in.ahead(2)) == "&#":
			text, err = x.characterReference(text)
		default:
			text, err = x.character(text)
		}
	}
	return text, err
}

// attributeDeclarations keeps the default values of an ATTLIST, which state triples like any other attribute.
func (x *xmlReader) attributeDeclarations() error {
	element := x.word()
	for name := x.word(); name != ""; name = x.word() {
		word := x.word()
		for word != "" && word != "#REQUIRED" && word != "#IMPLIED" {
			word = x.word()
		}
		if word != "" {
			continue
		}
		value, err := x.attributeValue()
		if err != nil {
			return err
		}
		x.dtd.defaults[element] = append(x.dtd.defaults[element], xmlAttribute{xmlName: xmlName{written: name}, value: value})
	}
	return x.endDeclaration()
}

func (x *xmlReader) addDefaults(element string) error {
	defaults := x.dtd.defaults[element]
	if len(defaults) == 0 {
		return nil
	}
	given, size := map[string]bool{}, 0
	for _, a := range x.attributes {
		given[a.written] = true
	}
	for _, a := range defaults {
		if size += len(a.written) + len(a.value); !given[a.written] {
			given[a.written] = true
			x.attributes = append(x.attributes, a)
		}
	}
	return x.charge(size)
}
