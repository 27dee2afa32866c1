package xpathre

import (
	"fmt"
	"regexp/syntax"
	"slices"
)

// maxSteps bounds the work on one automaton. A proof that needs more is given up.
const maxSteps = 200_000

// automaton proves facts about all the matches of a pattern, by exploring the program that Go runs for it.
type automaton struct {
	prog *syntax.Prog
	// alphabet has one character of each kind that the program can tell apart.
	alphabet []rune
	steps    int
}

// newAutomaton refuses what engines treat differently however the match is chosen:
// loops that capture or that can match nothing. It also has no model of lines.
func newAutomaton(tree *node, captures func(group int) bool) (*automaton, bool) {
	isCapture := func(n *node) bool { return n.op == opGroup && captures(n.group) }
	if tree.has(func(n *node) bool {
		return isLineAnchor(n) || isLoop(n) && (n.subs[0].matchesEmpty() || n.has(isCapture))
	}) {
		return nil, false
	}
	parsed, err := syntax.Parse(goDialect.print(tree, captures), syntax.Perl)
	if err != nil {
		return nil, false
	}
	prog, err := syntax.Compile(parsed.Simplify())
	if err != nil {
		return nil, false
	}
	return &automaton{prog: prog, alphabet: alphabet(tree)}, true
}

func alphabet(tree *node) []rune {
	var sets []charset
	edges := []rune{0}
	tree.walk(func(n *node) {
		if n.op == opSet {
			sets = append(sets, n.set)
		}
		for _, s := range n.set {
			edges = append(edges, s.lo, s.hi+1)
		}
	})
	slices.Sort(edges)
	seen, membership := map[string]bool{}, make([]byte, len(sets))
	return slices.DeleteFunc(slices.Compact(edges), func(r rune) bool {
		for i := range sets {
			for len(sets[i]) > 0 && sets[i][0].hi < r {
				sets[i] = sets[i][1:]
			}
			if membership[i] = 0; len(sets[i]) > 0 && sets[i][0].lo <= r {
				membership[i] = 1
			}
		}
		known := seen[string(membership)]
		seen[string(membership)] = true
		return known
	})
}

// thread is a place in the program, with the group boundaries passed since the last character as bits.
type thread struct {
	pc     uint32
	passed uint32
}

// closure follows the instructions that read nothing. It returns the threads that stop at a set or at
// the end of the pattern, in the order in which backtracking would try them.
func (a *automaton) closure(from []uint32, anchors syntax.EmptyOp) []thread {
	var stopped []thread
	seen := map[thread]bool{}
	var follow func(thread)
	follow = func(t thread) {
		if a.steps++; seen[t] {
			return
		}
		seen[t] = true
		inst := &a.prog.Inst[t.pc]
		next := thread{pc: inst.Out, passed: t.passed}
		switch inst.Op {
		case syntax.InstFail:
		case syntax.InstAlt, syntax.InstAltMatch:
			follow(next)
			follow(thread{pc: inst.Arg, passed: t.passed})
		case syntax.InstEmptyWidth:
			if syntax.EmptyOp(inst.Arg)&^anchors == 0 {
				follow(next)
			}
		case syntax.InstCapture:
			follow(thread{pc: inst.Out, passed: t.passed | 1<<inst.Arg})
		case syntax.InstNop:
			follow(next)
		default:
			stopped = append(stopped, t)
		}
	}
	for _, pc := range from {
		follow(thread{pc: pc})
	}
	return stopped
}

func (a *automaton) accepts(t thread) bool { return a.prog.Inst[t.pc].Op == syntax.InstMatch }

func (a *automaton) reads(t thread, r rune) bool {
	a.steps++
	return !a.accepts(t) && a.prog.Inst[t.pc].MatchRune(r)
}

func (a *automaton) advance(threads []thread, r rune) []uint32 {
	var next []uint32
	for _, t := range threads {
		if out := a.prog.Inst[t.pc].Out; a.reads(t, r) && !slices.Contains(next, out) {
			next = append(next, out)
		}
	}
	return next
}

// race is all the ways to match some text so far. Once a thread has matched, those behind it are
// beaten: backtracking would never try them. Those ahead of it may still find a match that it prefers.
type race struct {
	running, beaten []uint32
	matched         bool
	anchors         syntax.EmptyOp
}

// always reports whether holds is true after every text. It is told whether a running or a beaten
// thread matches that text, and whether a shorter text matched.
func (a *automaton) always(holds func(running, beaten, earlier bool) bool) bool {
	start := []uint32{uint32(a.prog.Start)}
	todo := []race{{running: start}, {running: start, anchors: syntax.EmptyBeginText}}
	seen := map[string]bool{}
	for a.steps = 0; len(todo) > 0; todo = todo[1:] {
		now := todo[0]
		var running, beaten []thread
		for _, anchors := range []syntax.EmptyOp{now.anchors | syntax.EmptyEndText, now.anchors} {
			running, beaten = a.closure(now.running, anchors), a.closure(now.beaten, anchors)
			if a.steps > maxSteps || !holds(slices.ContainsFunc(running, a.accepts), slices.ContainsFunc(beaten, a.accepts), now.matched) {
				return false
			}
		}
		if winner := slices.IndexFunc(running, a.accepts); winner >= 0 {
			running, beaten, now.matched = running[:winner], append(beaten, running[winner:]...), true
		}
		for _, r := range a.alphabet {
			next := race{running: a.advance(running, r), beaten: a.advance(beaten, r), matched: now.matched}
			if len(next.running)+len(next.beaten) == 0 {
				continue
			}
			slices.Sort(next.beaten)
			if key := fmt.Sprint(next.running, next.beaten, next.matched); !seen[key] {
				seen[key] = true
				todo = append(todo, next)
			}
		}
	}
	return true
}

// firstIsLongest reports whether the match that backtracking finds is always the longest.
func (a *automaton) firstIsLongest() bool {
	return a.always(func(running, beaten, _ bool) bool { return running || !beaten })
}

// firstIsShortest reports whether the match that backtracking finds is always the shortest.
func (a *automaton) firstIsShortest() bool {
	return a.always(func(running, _, earlier bool) bool { return !running || !earlier })
}

// groupsAreUnambiguous reports whether all ways to match one text put the groups in the same places.
// It runs two threads side by side. Letting every anchor hold only adds ways, so it errs towards false.
func (a *automaton) groupsAreUnambiguous() bool {
	type pair struct {
		left, right uint32
		differ      bool
	}
	const anchors = syntax.EmptyBeginText | syntax.EmptyEndText
	todo := []pair{{left: uint32(a.prog.Start), right: uint32(a.prog.Start)}}
	seen := map[pair]bool{}
	for a.steps = 0; len(todo) > 0; todo = todo[1:] {
		now := todo[0]
		rights := a.closure([]uint32{now.right}, anchors)
		for _, left := range a.closure([]uint32{now.left}, anchors) {
			for _, right := range rights {
				next := pair{left: a.prog.Inst[left.pc].Out, right: a.prog.Inst[right.pc].Out, differ: now.differ || left.passed != right.passed}
				if a.steps++; a.steps > maxSteps || next.differ && a.accepts(left) && a.accepts(right) {
					return false
				}
				if !seen[next] && slices.ContainsFunc(a.alphabet, func(r rune) bool { return a.reads(left, r) && a.reads(right, r) }) {
					seen[next] = true
					todo = append(todo, next)
				}
			}
		}
	}
	return true
}
