package sqlgen

import "strings"

// mostRepeats bounds the quantifiers of a pattern for Trino, whose matcher backtracks:
// its time grows with the text's length to their power.
const mostRepeats = 3

// javaPattern respells a pattern of xpathre's Postgres, which has no named classes or flags.
// It refuses groups, over which backtracking can take exponential time.
func javaPattern(are string) (_ string, ok bool) {
	var pattern strings.Builder
	inSet, repeats := false, 0
	for i := 0; i < len(are); i++ {
		switch c := are[i]; {
		case c == '\\':
			digits := map[byte]int{'u': 4, 'U': 8}[are[i+1]]
			if digits == 0 {
				pattern.WriteString(are[i : i+2])
			} else {
				pattern.WriteString(`\x{` + are[i+2:i+2+digits] + "}")
			}
			i += 1 + digits
		case inSet || c == '[':
			inSet = c != ']'
			pattern.WriteByte(c)
		case c == '(':
			return "", false
		case c == '^':
			pattern.WriteString(`\A`)
		case c == '$':
			pattern.WriteString(`\z`)
		case c == '.':
			pattern.WriteString(`(?s:.)`)
		default:
			if strings.IndexByte("*+?{", c) >= 0 {
				repeats++
			}
			pattern.WriteByte(c)
		}
	}
	return pattern.String(), repeats <= mostRepeats
}
