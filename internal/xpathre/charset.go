package xpathre

import (
	"cmp"
	_ "embed"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

// span is an inclusive range of code points.
type span struct{ lo, hi rune }

// charset is a set of code points, as sorted spans that do not touch. Sets are shared, so never changed.
type charset []span

func union(sets ...charset) charset {
	spans := slices.Concat(sets...)
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.lo, b.lo) })
	merged := spans[:0]
	for _, s := range spans {
		if last := len(merged) - 1; last >= 0 && s.lo <= merged[last].hi+1 {
			merged[last].hi = max(merged[last].hi, s.hi)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

func (c charset) complement() charset {
	var gaps charset
	next := rune(0)
	for _, s := range c {
		if s.lo > next {
			gaps = append(gaps, span{lo: next, hi: s.lo - 1})
		}
		next = s.hi + 1
	}
	if next <= unicode.MaxRune {
		gaps = append(gaps, span{lo: next, hi: unicode.MaxRune})
	}
	return gaps
}

func (c charset) without(other charset) charset { return union(c.complement(), other).complement() }

// ranges builds a set from the first and last character of each range in turn.
func ranges(ends string) charset {
	var set charset
	for pair := range slices.Chunk([]rune(ends), 2) {
		set = append(set, span{lo: pair[0], hi: pair[1]})
	}
	return union(set)
}

var (
	anyChar    = charset{}.complement()
	notNewline = ranges("\n\n\r\r").complement()
	space      = ranges("\t\n\r\r  ")
	// NameStartChar and NameChar of XML 1.0, fifth edition.
	nameStart = ranges("::AZ__az\u00C0\u00D6\u00D8\u00F6\u00F8\u02FF\u0370\u037D\u037F\u1FFF\u200C\u200D" +
		"\u2070\u218F\u2C00\u2FEF\u3001\uD7FF\uF900\uFDCF\uFDF0\uFFFD\U00010000\U000EFFFF")
	nameChar = union(nameStart, ranges("-.09\u00B7\u00B7\u0300\u036F\u203F\u2040"))
	digit    = sync.OnceValue(func() charset { return fromTable(unicode.Nd) })
	// Unlike Perl's, XPath's \w has symbols such as $ and +, and lacks the underscore.
	word = sync.OnceValue(func() charset {
		return union(fromTable(unicode.L), fromTable(unicode.M), fromTable(unicode.N), fromTable(unicode.S))
	})
)

func fromTable(table *unicode.RangeTable) charset {
	var set charset
	add := func(lo, hi, stride rune) {
		if stride == 1 {
			set = append(set, span{lo: lo, hi: hi})
			return
		}
		for r := lo; r <= hi; r += stride {
			set = append(set, span{lo: r, hi: r})
		}
	}
	for _, r := range table.R16 {
		add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
	}
	for _, r := range table.R32 {
		add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
	}
	return union(set)
}

// property returns the category or the block that \p{name} stands for.
func property(name string) (charset, bool) {
	if block, ok := strings.CutPrefix(name, "Is"); ok {
		set, ok := blocks()[block]
		return set, ok
	}
	table, ok := unicode.Categories[name]
	if !ok || name == "LC" || name == "Cs" { // XML Schema has neither
		return nil, false
	}
	return fromTable(table), true
}

//go:embed blocks.txt
var blockTable string

var blocks = sync.OnceValue(func() map[string]charset {
	byName := map[string]charset{}
	for line := range strings.Lines(blockTable) {
		if fields := strings.Fields(line); fields[0] != "#" {
			lo, _ := strconv.ParseInt(fields[0], 16, 32)
			hi, _ := strconv.ParseInt(fields[1], 16, 32)
			byName[fields[2]] = append(byName[fields[2]], span{lo: rune(lo), hi: rune(hi)})
		}
	}
	return byName
})

type casePair struct{ char, variant rune }

// casePairs lists, sorted, the characters that have the same lower case or the same upper case,
// which is how XPath defines the i flag. It differs from Go's folding for a few, such as ı.
var casePairs = sync.OnceValue(func() []casePair {
	var pairs []casePair
	for _, convert := range []func(rune) rune{unicode.ToLower, unicode.ToUpper} {
		alike := map[rune][]rune{}
		for _, cases := range unicode.CaseRanges {
			for r := rune(cases.Lo); r <= rune(cases.Hi); r++ {
				if to := convert(r); to != r && r != 'İ' { // the full lower case of İ is two characters, not i
					alike[to] = append(alike[to], r)
				}
			}
		}
		for to, from := range alike {
			for i, a := range from {
				for _, b := range append([]rune{to}, from[:i]...) {
					pairs = append(pairs, casePair{char: a, variant: b}, casePair{char: b, variant: a})
				}
			}
		}
	}
	slices.SortFunc(pairs, func(a, b casePair) int { return cmp.Compare(a.char, b.char) })
	return pairs
})

func (s span) withCaseVariants() charset {
	set, pairs := charset{s}, casePairs()
	i, _ := slices.BinarySearchFunc(pairs, s.lo, func(p casePair, r rune) int { return cmp.Compare(p.char, r) })
	for ; i < len(pairs) && pairs[i].char <= s.hi; i++ {
		if v := pairs[i].variant; v < s.lo || v > s.hi {
			set = append(set, span{lo: v, hi: v})
		}
	}
	return union(set)
}
