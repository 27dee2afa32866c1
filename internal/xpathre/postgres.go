package xpathre

import (
	"slices"
	"strconv"
	"strings"
)

// PostgreSQL refuses a count above 255, and gives up on an automaton that outgrows its memory limit.
// The other bounds keep well below that, and keep its time to compile short.
const (
	postgresMaxCount     = 255
	postgresMaxPositions = 600
	postgresMaxCost      = 30_000
	postgresMaxAnchors   = 6
	postgresMaxSpans     = 20_000
	postgresMaxGroups    = 9 // that a replacement can name
)

// Postgres returns an advanced regular expression such that `text ~ are` is Match, in a UTF-8 database
// of any locale. It is printable ASCII. If PostgreSQL might refuse the pattern or differ, ok is false.
// PostgreSQL matches no pattern under a nondeterministic collation: give such text COLLATE "C".
func (r *Regexp) Postgres() (are string, ok bool) {
	if !fitsPostgres(r.tree) {
		return "", false
	}
	return postgresDialect.print(r.tree, noGroup), true
}

func fitsPostgres(tree *node) bool {
	fits, spans, classes, chars := true, 0, 0, map[rune]bool{}
	tree.walk(func(n *node) {
		spans += len(n.set)
		switch {
		case isBackref(n), // PostgreSQL's fail where their group took no part
			n.op == opRepeat && max(n.min, n.max) > postgresMaxCount,
			isLoop(n) && n.has(isAnchor): // moving anchors out of loops can take it exponential space
			fits = false
		case len(n.set) == 1 && n.set[0].lo == n.set[0].hi:
			chars[n.set[0].lo] = true
		case n.op == opSet:
			classes++
		}
	})
	// Each position may get an arc to each that can follow it, for each kind of character.
	all, optional := positions(tree)
	kinds := 1 + len(chars) + classes
	return fits && all <= postgresMaxPositions && optional*optional*kinds <= postgresMaxCost &&
		spans <= postgresMaxSpans && tree.count(isAnchor) <= postgresMaxAnchors
}

// positions measures n with its counts written out: its leaves, and how many of them can be skipped in a row.
func positions(n *node) (all, optional int) {
	for _, sub := range n.subs {
		a, o := positions(sub)
		all, optional = all+a, optional+o
	}
	all = max(all, 1)
	if (n.op == opRepeat || n.op == opChoice) && n.matchesEmpty() {
		optional = all
	}
	if n.op == opRepeat {
		copies := max(n.min, n.max, 1)
		if n.max == unbounded && n.min > 0 {
			copies++
		}
		if all *= copies; n.subs[0].matchesEmpty() {
			optional = all
		}
	}
	return min(all, postgresMaxPositions+1), min(optional, postgresMaxPositions+1)
}

// PostgresReplace returns arguments such that regexp_replace(text, are, repl, 'g') is Replace.
// Where Replace fails, or the two cannot be shown to agree on every text, ok is false.
//
// Both take the leftmost match. But XPath then takes the first that backtracking finds, and
// PostgreSQL the longest: in "ab", a|ab matches "a" for one and "ab" for the other.
func (r *Regexp) PostgresReplace(replacement string) (are, repl string, ok bool) {
	pieces, err := r.parseReplacement(replacement)
	if err != nil || strings.Contains(replacement, "\x00") || !fitsPostgres(r.tree) {
		return "", "", false
	}
	// Only the groups that the replacement names capture, which spares PostgreSQL the work of finding the others.
	var named []int
	for _, p := range pieces {
		if p.group > 0 {
			named = append(named, p.group)
		}
	}
	slices.Sort(named)
	if named = slices.Compact(named); len(named) > postgresMaxGroups {
		return "", "", false
	}
	captures := func(group int) bool { return slices.Contains(named, group) }
	are, repl = postgresDialect.print(r.tree, captures), postgresReplacement(pieces, named)
	if isFlat(r.tree) {
		return are, repl, true
	}
	a, ok := newAutomaton(r.tree, captures)
	switch {
	case ok && a.firstIsLongest() && (len(named) == 0 || a.groupsAreUnambiguous()):
		return are, repl, true
	case ok && len(named) == 0 && a.firstIsShortest():
		return "(?:" + are + "){1,1}?", repl, true // PostgreSQL's way to ask for the shortest match
	}
	return "", "", false
}

func postgresReplacement(pieces []piece, named []int) string {
	var b strings.Builder
	for _, p := range pieces {
		switch {
		case p.text != "":
			b.WriteString(strings.ReplaceAll(p.text, `\`, `\\`))
		case p.group == 0:
			b.WriteString(`\&`)
		default:
			b.WriteString(`\` + strconv.Itoa(1+slices.Index(named, p.group)))
		}
	}
	return b.String()
}

// isFlat reports whether a pattern is a row of anchors and of greedily repeated sets, such as ^(.*)/(\d+).
//
// Given two ways to match such a row, ending each item at the later of its two ends is a third.
// So one match ends every item latest, and any rule that prefers longer parts finds that one.
func isFlat(tree *node) bool {
	return !tree.has(func(n *node) bool {
		return n.op == opChoice || n.op == opRepeat && (n.lazy || n.subs[0].op != opSet)
	})
}
