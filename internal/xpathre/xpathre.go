// Package xpathre implements the regular expressions of XPath, which SPARQL's REGEX and REPLACE use.
//
// In: a pattern and flags, as in XPath Functions and Operators 3.1 §5.6.
// Out: matches and replacements computed in Go, or a PostgreSQL regular expression with the same results.
package xpathre

import (
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/dlclark/regexp2"
)

// ErrLimit marks the errors of a valid pattern that is too large or too slow; test for it with errors.Is.
// Unlike the others, these are not errors in XPath's sense: taking one for "no match" gives a wrong answer.
var ErrLimit = errors.New("a limit on regular expressions was exceeded")

func limitErrorf(format string, args ...any) error {
	return errors.WithHint(errors.Wrapf(ErrLimit, format, args...), "simplify the pattern")
}

// timeLimit bounds backtracking over one string.
const timeLimit = 2 * time.Second

// Regexp is a pattern with its flags. It is safe for concurrent use.
type Regexp struct {
	tree   *node
	groups int
	// literal is the q flag, which covers the replacement too.
	literal                   bool
	matchesEmpty, lineAnchors bool

	// The engines are built on first use: most patterns only ever run in the database.
	linear       func() *regexp.Regexp // gives nil for back-references, and for counts that Go refuses
	backtracking func() (*regexp2.Regexp, error)
}

// Compile parses a pattern under any of the flags s, m, i, x and q.
func Compile(pattern, flags string) (*Regexp, error) {
	tree, groups, err := parse(pattern, flags)
	if err != nil {
		return nil, err
	}
	return &Regexp{
		tree: tree, groups: groups, literal: strings.Contains(flags, "q"),
		matchesEmpty: tree.matchesEmpty(), lineAnchors: tree.has(isLineAnchor),
		linear: sync.OnceValue(func() *regexp.Regexp {
			if tree.has(isBackref) {
				return nil
			}
			re, _ := regexp.Compile(goDialect.print(tree, everyGroup))
			return re
		}),
		backtracking: sync.OnceValues(func() (*regexp2.Regexp, error) {
			re, err := regexp2.Compile(backtrackingDialect.print(tree, everyGroup), regexp2.None)
			if err != nil {
				return nil, errors.NewAssertionErrorWithWrappedErrf(err, "translating the regular expression %q", pattern)
			}
			re.MatchTimeout = timeLimit
			return re, nil
		}),
	}, nil
}

// Match is fn:matches: it reports whether any part of s matches.
func (r *Regexp) Match(s string) (bool, error) {
	if re := r.linear(); re != nil {
		if !r.lineAnchors {
			return re.MatchString(s), nil
		}
		if match := re.FindStringIndex(s); match == nil || !r.needsBacktracking(s, match) {
			return match != nil, nil
		}
	}
	matches, err := r.backtrack(s, 1)
	return len(matches) > 0, err
}

// needsBacktracking reports whether a match of Go's may rest on ^ or $ holding after a final newline.
func (r *Regexp) needsBacktracking(s string, match []int) bool {
	return r.lineAnchors && match[1] == len(s) && strings.HasSuffix(s, "\n")
}

// Replace is fn:replace. It fails if the pattern matches the empty string or the replacement is malformed.
func (r *Regexp) Replace(s, replacement string) (string, error) {
	pieces, err := r.parseReplacement(replacement)
	if err != nil {
		return "", err
	}
	matches, err := r.findAll(s)
	if err != nil {
		return "", err
	}
	return expand(s, matches, pieces), nil
}

// findAll returns, for each match, the start and end in s of each group, or -1 for one that took no part.
func (r *Regexp) findAll(s string) ([][]int, error) {
	if re := r.linear(); re != nil {
		matches := re.FindAllStringSubmatchIndex(s, -1)
		if matches == nil || !r.needsBacktracking(s, matches[len(matches)-1]) {
			return matches, nil
		}
	}
	return r.backtrack(s, len(s))
}

// backtrack is findAll on the backtracking engine, for up to limit matches.
func (r *Regexp) backtrack(s string, limit int) ([][]int, error) {
	re, err := r.backtracking()
	if err != nil {
		return nil, err
	}
	var offsets []int // the engine counts characters
	for i := range s {
		offsets = append(offsets, i)
	}
	offsets = append(offsets, len(s))

	var matches [][]int
	deadline := time.Now().Add(timeLimit)
	m, err := re.FindStringMatch(s)
	for ; m != nil && time.Now().Before(deadline); m, err = re.FindNextMatch(m) {
		var match []int
		for _, g := range m.Groups() {
			if len(g.Captures) == 0 {
				match = append(match, -1, -1)
			} else {
				match = append(match, offsets[g.Index], offsets[g.Index+g.Length])
			}
		}
		if matches = append(matches, match); len(matches) >= limit {
			return matches, nil
		}
	}
	if m != nil || err != nil {
		return nil, limitErrorf("the regular expression took more than %s on one string", timeLimit)
	}
	return matches, nil
}
