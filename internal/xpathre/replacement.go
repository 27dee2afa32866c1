package xpathre

import (
	"strings"

	"github.com/cockroachdb/errors"
)

// piece is a part of a replacement: text, or if that is empty a group, with 0 for the whole match.
type piece struct {
	text  string
	group int
}

// parseReplacement also raises the error for a pattern that fn:replace does not accept.
func (r *Regexp) parseReplacement(s string) ([]piece, error) {
	if r.matchesEmpty {
		return nil, errors.WithHint(errors.New("the pattern of a replacement matches the empty string"),
			"make it need at least one character, for example with + in place of *")
	}
	var pieces []piece
	for s != "" {
		n := strings.IndexAny(s, `$\`)
		if n < 0 || r.literal {
			n = len(s)
		}
		switch {
		case n > 0:
			pieces = append(pieces, piece{text: s[:n]})
		case strings.HasPrefix(s, `\\`) || strings.HasPrefix(s, `\$`):
			pieces, n = append(pieces, piece{text: s[1:2]}), 2
		case s[0] == '$' && len(s) > 1 && isDigit(rune(s[1])):
			var group int
			if group, n = r.groupReference(s); group <= r.groups {
				pieces = append(pieces, piece{group: group})
			}
		default:
			return nil, errors.WithHint(errors.Newf("a stray %c in the replacement", s[0]),
				`write $1 for a group, \$ for a dollar sign and \\ for a backslash`)
		}
		s = s[n:]
	}
	return pieces, nil
}

// groupReference reads the $N that starts s. A digit that would take N above both 9 and the number of groups is text.
func (r *Regexp) groupReference(s string) (group, width int) {
	for width = 1; width < len(s) && isDigit(rune(s[width])); width++ {
		longer := 10*group + int(s[width]-'0')
		if longer > max(9, r.groups) {
			break
		}
		group = longer
	}
	return group, width
}

func expand(s string, matches [][]int, pieces []piece) string {
	if len(matches) == 0 {
		return s
	}
	var b strings.Builder
	b.Grow(len(s))
	done := 0
	for _, match := range matches {
		b.WriteString(s[done:match[0]])
		for _, p := range pieces {
			if p.text != "" {
				b.WriteString(p.text)
			} else if start := match[2*p.group]; start >= 0 {
				b.WriteString(s[start:match[2*p.group+1]])
			}
		}
		done = match[1]
	}
	b.WriteString(s[done:])
	return b.String()
}
