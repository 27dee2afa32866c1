package xpathre

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// dialect is how an engine spells what the three of them do not spell alike.
type dialect struct {
	codePoint, widePoint                   string // formats, for up to four hex digits and for more
	textStart, textEnd, lineStart, lineEnd string
	anyChar                                string
	allGreedy                              bool
	// countLazyLoops avoids *? and +? over what may be empty. On these, regexp2 loses count of an enclosing loop.
	countLazyLoops bool
}

// XPath's lines differ from everyone else's in that none follows a final newline.
var (
	// Go cannot say that, which Regexp.needsBacktracking makes up for.
	goDialect = &dialect{
		codePoint: `\x{%X}`, widePoint: `\x{%X}`, anyChar: `(?s:.)`,
		textStart: `\A`, textEnd: `\z`, lineStart: `(?m:^)`, lineEnd: `(?m:$)`,
	}
	backtrackingDialect = &dialect{
		codePoint: `\u%04X`, widePoint: `\x{%X}`, anyChar: `(?s:.)`, countLazyLoops: true,
		textStart: `\A`, textEnd: `\z`, lineStart: `(?:\A|(?<=\n)(?!\z))`, lineEnd: `(?:(?=\n)|(?<!\n)\z)`,
	}
	// PostgreSQL gives reluctant quantifiers another meaning, so it gets none.
	postgresDialect = &dialect{
		codePoint: `\u%04X`, widePoint: `\U%08X`, anyChar: `.`, allGreedy: true,
		textStart: `^`, textEnd: `$`, lineStart: `(?:^|(?<=\n)(?=.))`, lineEnd: `(?:(?=\n)|(?<!\n)$)`,
	}
)

type printer struct {
	strings.Builder
	*dialect
	captures func(group int) bool
}

func everyGroup(int) bool { return true }
func noGroup(int) bool    { return false }

// print spells a tree, with every set as explicit code points. Only the chosen groups capture.
func (d *dialect) print(n *node, captures func(group int) bool) string {
	p := printer{dialect: d, captures: captures}
	p.node(n)
	return p.String()
}

func (p *printer) node(n *node) {
	switch n.op {
	case opSet:
		p.set(n.set)
	case opConcat:
		for _, sub := range n.subs {
			p.node(sub)
		}
	case opChoice:
		p.bracket("(?:", n.subs...)
	case opGroup:
		if p.captures(n.group) {
			p.bracket("(", n.subs[0])
		} else {
			p.node(n.subs[0])
		}
	case opRepeat:
		p.repeat(n)
	case opBackref:
		mode := ""
		if n.anyCase {
			mode = "i"
		}
		fmt.Fprintf(p, `(?(%d)(?%s:\k<%[1]d>)|)`, n.group, mode) // a group that took no part counts as empty
	case opTextStart:
		p.WriteString(p.textStart)
	case opTextEnd:
		p.WriteString(p.textEnd)
	case opLineStart:
		p.WriteString(p.lineStart)
	case opLineEnd:
		p.WriteString(p.lineEnd)
	}
}

func (p *printer) bracket(open string, branches ...*node) {
	p.WriteString(open)
	for i, branch := range branches {
		if i > 0 {
			p.WriteByte('|')
		}
		p.node(branch)
	}
	p.WriteByte(')')
}

func (p *printer) repeat(n *node) {
	if body := n.subs[0]; body.op == opSet || body.op == opChoice {
		p.node(body)
	} else {
		p.bracket("(?:", body)
	}
	switch {
	case p.countLazyLoops && n.lazy && n.max == unbounded && n.subs[0].matchesEmpty():
		fmt.Fprintf(p, "{%d,%d}", n.min, math.MaxInt32-1)
	case n.min == 0 && n.max == 1:
		p.WriteByte('?')
	case n.min == 0 && n.max == unbounded:
		p.WriteByte('*')
	case n.min == 1 && n.max == unbounded:
		p.WriteByte('+')
	case n.max == unbounded:
		p.WriteString("{" + strconv.Itoa(n.min) + ",}")
	case n.min == n.max:
		p.WriteString("{" + strconv.Itoa(n.min) + "}")
	default:
		fmt.Fprintf(p, "{%d,%d}", n.min, n.max)
	}
	if n.lazy && !p.allGreedy {
		p.WriteByte('?')
	}
}

func (p *printer) set(set charset) {
	if len(set) == 1 && set[0].lo == set[0].hi {
		p.char(set[0].lo)
		return
	}
	rest := set.complement()
	if len(rest) == 0 {
		p.WriteString(p.anyChar)
		return
	}
	p.WriteByte('[')
	if len(set) == 0 || len(rest) < len(set) {
		p.WriteByte('^')
		set = rest
	}
	for _, s := range set {
		if p.char(s.lo); s.hi > s.lo {
			p.WriteByte('-')
			p.char(s.hi)
		}
	}
	p.WriteByte(']')
}

// char spells a character in a way that holds both inside and outside brackets.
func (p *printer) char(r rune) {
	switch {
	case strings.ContainsRune(`\|.?*+(){}-[]^$`, r):
		p.WriteByte('\\')
		p.WriteRune(r)
	case ' ' <= r && r <= '~':
		p.WriteRune(r)
	case r <= 0xFFFF:
		fmt.Fprintf(p, p.codePoint, r)
	default:
		fmt.Fprintf(p, p.widePoint, r)
	}
}
