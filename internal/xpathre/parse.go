package xpathre

import (
	"strings"
	"unicode"

	"github.com/cockroachdb/errors"
)

// Limits on a pattern, far above what people write.
const (
	maxNesting = 200
	maxRepeat  = 100_000
	maxSpans   = 500_000 // in all its sets together; \w has about 800
)

const end = -1

// parser reads the grammar of XML Schema 1.1 part 2, appendix G, with the additions of XPath
// Functions and Operators 3.1 §5.6.1. Its first error sticks, and makes the input seem to end.
type parser struct {
	input []rune
	at    int
	err   error

	dotAll, multiLine, anyCase, skipSpace bool

	closed  []bool // for each group opened so far
	nesting int
	classes int // how many [ are open
	spans   int
}

func parse(pattern, flags string) (tree *node, groups int, err error) {
	if unknown := strings.Trim(flags, "smixq"); unknown != "" {
		return nil, 0, errors.WithHint(errors.Newf("unknown regular expression flag %q", []rune(unknown)[0]),
			"the flags are s, m, i, x and q")
	}
	has := func(flag string) bool { return strings.Contains(flags, flag) }
	p := &parser{input: []rune(pattern), dotAll: has("s"), multiLine: has("m"), anyCase: has("i"), skipSpace: has("x")}
	if has("q") {
		tree = &node{op: opConcat}
		for _, r := range p.input {
			tree.subs = append(tree.subs, p.setNode(p.literal(r, r)))
		}
	} else if tree = p.choice(); p.take() != end {
		p.fail(`for the character itself, write \)`, "this ) closes no group")
	}
	return tree, len(p.closed), p.err
}

func (p *parser) fail(hint, format string, args ...any) {
	if p.err == nil {
		cause := errors.Newf(format, args...)
		p.err = errors.WithHint(errors.Wrapf(cause, "invalid regular expression at character %d", p.at), hint)
	}
}

func (p *parser) exceed(format string, limit int) {
	if p.err == nil {
		p.err = limitErrorf(format, limit)
	}
}

func (p *parser) peek() rune {
	for p.skipSpace && p.classes == 0 && strings.ContainsRune(" \t\n\r", p.ahead(0)) {
		p.at++
	}
	return p.ahead(0)
}

func (p *parser) ahead(n int) rune {
	if p.err != nil || p.at+n >= len(p.input) {
		return end
	}
	return p.input[p.at+n]
}

func (p *parser) take() rune {
	r := p.peek()
	if r != end {
		p.at++
	}
	return r
}

func (p *parser) accept(r rune) bool { return p.peek() == r && p.take() == r }

func (p *parser) enter() {
	if p.nesting++; p.nesting > maxNesting {
		p.exceed("the regular expression nests more than %d deep", maxNesting)
	}
}

func (p *parser) choice() *node {
	branches := []*node{p.branch()}
	for p.accept('|') {
		branches = append(branches, p.branch())
	}
	return combine(opChoice, branches)
}

func (p *parser) branch() *node {
	var pieces []*node
	for r := p.peek(); r != end && r != '|' && r != ')'; r = p.peek() {
		pieces = append(pieces, p.quantified(p.atom()))
	}
	return combine(opConcat, pieces)
}

func combine(op op, subs []*node) *node {
	if len(subs) == 1 {
		return subs[0]
	}
	return &node{op: op, subs: subs}
}

func (p *parser) quantified(atom *node) *node {
	var least, most int
	switch {
	case p.accept('?'):
		most = 1
	case p.accept('*'):
		most = unbounded
	case p.accept('+'):
		least, most = 1, unbounded
	case p.accept('{'):
		least, most = p.bounds()
	default:
		return atom
	}
	return &node{op: opRepeat, subs: []*node{atom}, min: least, max: most, lazy: p.accept('?') && least != most}
}

func (p *parser) bounds() (least, most int) {
	least = p.number()
	if most = least; p.accept(',') {
		most = p.number()
	}
	if !p.accept('}') || least == unbounded {
		p.fail(`write {2}, {2,} or {2,5}; for the character itself, write \{`, "a malformed count")
	} else if most != unbounded && most < least {
		p.fail("put the smaller number first", "the count {%d,%d} is reversed", least, most)
	}
	return least, most
}

func isDigit(r rune) bool { return '0' <= r && r <= '9' }

// number returns unbounded if no digit is next.
func (p *parser) number() int {
	n := unbounded
	for isDigit(p.peek()) {
		if n = 10*max(n, 0) + int(p.take()-'0'); n > maxRepeat {
			p.exceed("the regular expression has a count above %d", maxRepeat)
		}
	}
	return n
}

func (p *parser) atom() *node {
	switch r := p.take(); r {
	case '(':
		return p.group()
	case '[':
		return p.setNode(p.class())
	case '.':
		if p.dotAll {
			return p.setNode(anyChar)
		}
		return p.setNode(notNewline)
	case '^':
		return p.anchor(opTextStart, opLineStart)
	case '$':
		return p.anchor(opTextEnd, opLineEnd)
	case '\\':
		if next := p.peek(); isDigit(next) && next != '0' {
			return p.backref()
		}
		char, set := p.escape()
		if char != end {
			set = p.literal(char, char)
		}
		return p.setNode(set)
	case '?', '*', '+', '{':
		p.fail(`for the character itself, write \`+string(r), "%c has nothing to repeat", r)
	case '}', ']':
		p.fail(`for the character itself, write \`+string(r), "this %c closes nothing", r)
	default:
		return p.setNode(p.literal(r, r))
	}
	return nil
}

func (p *parser) anchor(ofText, ofLine op) *node {
	if p.multiLine {
		return &node{op: ofLine}
	}
	return &node{op: ofText}
}

func (p *parser) literal(lo, hi rune) charset {
	if p.anyCase {
		return span{lo: lo, hi: hi}.withCaseVariants()
	}
	return charset{{lo: lo, hi: hi}}
}

func (p *parser) spend(set charset) {
	if p.spans += len(set); p.spans > maxSpans {
		p.exceed("the regular expression has more than %d character ranges", maxSpans)
	}
}

func (p *parser) setNode(set charset) *node {
	p.spend(set)
	return &node{op: opSet, set: set}
}

func (p *parser) group() *node {
	number := 0
	if !p.accept('?') {
		p.closed = append(p.closed, false)
		number = len(p.closed)
	} else if !p.accept(':') {
		p.fail("XPath has no look-around, named groups or inline flags; flags such as i are a separate argument",
			"(? must be followed by a colon")
	}
	p.enter()
	inner := p.choice()
	p.nesting--
	if !p.accept(')') {
		p.fail(`add a ), or for the character itself write \(`, "a group is not closed")
	}
	if number == 0 {
		return inner
	}
	p.closed[number-1] = true
	return &node{op: opGroup, subs: []*node{inner}, group: number}
}

// backref takes further digits only while they name a group that has been opened.
func (p *parser) backref() *node {
	number := int(p.take() - '0')
	for isDigit(p.peek()) && 10*number+int(p.peek()-'0') <= len(p.closed) {
		number = 10*number + int(p.take()-'0')
	}
	if number > len(p.closed) || !p.closed[number-1] {
		p.fail("a back-reference follows the ) of its group", `\%d refers to no finished group`, number)
	}
	return &node{op: opBackref, group: number, anyCase: p.anyCase}
}

// escape reads what follows a backslash: one character, or else a set, with end for the character.
// The i flag does not apply to such sets.
func (p *parser) escape() (char rune, set charset) {
	r := p.take()
	switch i := strings.IndexRune("nrt", r); {
	case r == end:
		p.fail(`for the character itself, write \\`, "a backslash ends the pattern")
		return end, nil
	case i >= 0:
		return rune("\n\r\t"[i]), nil
	case strings.ContainsRune(`\|.?*+(){}-[]^$`, r):
		return r, nil
	}
	switch r {
	case 's', 'S':
		set = space
	case 'i', 'I':
		set = nameStart
	case 'c', 'C':
		set = nameChar
	case 'd', 'D':
		set = digit()
	case 'w', 'W':
		set = word()
	case 'p', 'P':
		set = p.property()
	default:
		p.fail(`XPath has \n \r \t, the classes \d \s \w \i \c \p{…} and their capitals, and \ before one of \|.?*+(){}-[]^$`,
			`unknown escape \%c`, r)
	}
	if unicode.IsUpper(r) {
		set = set.complement()
	}
	return end, set
}

func (p *parser) property() charset {
	const hint = `name a category, as in \p{Lu}, or a block, as in \p{IsBasicLatin}`
	var name []rune
	opened := p.accept('{')
	for opened && p.peek() != end && p.peek() != '}' {
		name = append(name, p.take())
	}
	if !opened || !p.accept('}') {
		p.fail(hint, `\p takes a name in braces`)
	}
	set, ok := property(string(name))
	if !ok {
		p.fail(hint, "unknown category or block %q", string(name))
	}
	return set
}

// class reads what follows a [.
func (p *parser) class() charset {
	p.enter()
	p.classes++
	negated := p.accept('^')
	parts := []charset{p.classPart()}
	for p.peek() != end && p.peek() != ']' && !p.atSubtraction(0) {
		p.spend(parts[len(parts)-1])
		parts = append(parts, p.classPart())
	}
	set := union(parts...)
	if negated {
		set = set.complement()
	}
	if p.atSubtraction(0) {
		p.at += len("-[")
		set = set.without(p.class())
	}
	if !p.accept(']') {
		p.fail(`add a ], or for the character itself write \[`, "a character class is not closed")
	}
	p.classes--
	p.nesting--
	return set
}

func (p *parser) atSubtraction(n int) bool { return p.ahead(n) == '-' && p.ahead(n+1) == '[' }

// classPart reads a character, a range or an escape. A hyphen that can form no range stands for itself.
func (p *parser) classPart() charset {
	lo, set := p.classChar()
	if lo == end {
		return set
	}
	hi := lo
	if p.ahead(0) == '-' && p.ahead(1) != ']' && p.ahead(1) != end && !p.atSubtraction(0) && !p.atSubtraction(1) {
		p.take()
		if hi, _ = p.classChar(); hi < lo {
			p.fail(`a range runs from a character to a later one; for a hyphen, write \-`, "an invalid range")
			return nil
		}
	}
	return p.literal(lo, hi)
}

func (p *parser) classChar() (char rune, set charset) {
	switch char = p.take(); char {
	case '\\':
		return p.escape()
	case '[', ']':
		p.fail(`for the character itself, write \`+string(char), "an unescaped %c in a character class", char)
	}
	return char, nil
}
