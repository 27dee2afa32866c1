package xpathre

type op uint8

const (
	opSet op = iota // one character of a set
	opConcat
	opChoice
	opRepeat
	opGroup
	opBackref
	opTextStart
	opTextEnd
	opLineStart
	opLineEnd
)

const unbounded = -1

// node is a parsed pattern. The flags are already applied, so it means the same to every engine.
type node struct {
	op       op
	subs     []*node
	set      charset
	min, max int  // of opRepeat
	lazy     bool // of opRepeat
	group    int  // of opGroup and opBackref
	anyCase  bool // of opBackref
}

// walk visits n and all below it.
func (n *node) walk(visit func(*node)) {
	visit(n)
	for _, sub := range n.subs {
		sub.walk(visit)
	}
}

func (n *node) count(is func(*node) bool) int {
	total := 0
	n.walk(func(n *node) {
		if is(n) {
			total++
		}
	})
	return total
}

func (n *node) has(is func(*node) bool) bool { return n.count(is) > 0 }

func isAnchor(n *node) bool     { return n.op >= opTextStart }
func isLineAnchor(n *node) bool { return n.op == opLineStart || n.op == opLineEnd }
func isBackref(n *node) bool    { return n.op == opBackref }
func isLoop(n *node) bool       { return n.op == opRepeat && (n.max > 1 || n.max == unbounded) }

// matchesEmpty reports whether n matches the empty string, where all anchors hold and all groups are empty.
func (n *node) matchesEmpty() bool {
	if n.op == opSet {
		return false
	}
	if n.op == opRepeat && n.min == 0 {
		return true
	}
	decisive := n.op == opChoice
	for _, sub := range n.subs {
		if sub.matchesEmpty() == decisive {
			return decisive
		}
	}
	return !decisive
}
