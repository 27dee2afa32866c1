package rdf

import "unicode/utf8"

// Turtle took its name characters from XML, so these classes serve both.

var nameBytes = setOf(letters + digits + "_-.")

// isNameBase is Turtle's PN_CHARS_BASE.
func isNameBase(r rune) bool {
	if r < utf8.RuneSelf {
		return 'a' <= r|0x20 && r|0x20 <= 'z'
	}
	return 0xC0 <= r && r <= 0x2FF && r != 0xD7 && r != 0xF7 ||
		0x370 <= r && r <= 0x1FFF && r != 0x37E ||
		r == 0x200C || r == 0x200D ||
		0x2070 <= r && r <= 0x218F ||
		0x2C00 <= r && r <= 0x2FEF ||
		0x3001 <= r && r <= 0xD7FF ||
		0xF900 <= r && r <= 0xFDCF ||
		0xFDF0 <= r && r <= 0xFFFD ||
		0x10000 <= r && r <= 0xEFFFF
}

func isNameStart(r rune) bool { return r == '_' || isNameBase(r) }

// isLabelStart reports whether r may start a blank node's label or a local name.
func isLabelStart(r rune) bool { return isNameStart(r) || '0' <= r && r <= '9' }

// isNameChar is Turtle's PN_CHARS or a dot, which is XML's NameChar without the colon.
func isNameChar(r rune) bool {
	return isLabelStart(r) || r == '-' || r == '.' || r == 0xB7 || 0x300 <= r && r <= 0x36F || r == 0x203F || r == 0x2040
}

// isNCName reports whether s is an XML name with no colon.
func isNCName(s string) bool {
	for i, r := range s {
		if !isNameChar(r) || i == 0 && !isNameStart(r) {
			return false
		}
	}
	return s != ""
}

// spanName returns the end of the name characters from offset i on.
func (s *scanner) spanName(i int) int {
	for {
		i = s.span(i, &nameBytes)
		if s.peek(i) < utf8.RuneSelf {
			return i
		}
		r, size := s.peekRune(i)
		if !isNameChar(r) {
			return i
		}
		i += size
	}
}

// trimDots moves end back over dots, but not past start. In Turtle they end the statement, not the name.
func (s *scanner) trimDots(start, end int) int {
	for end > start && s.peek(end-1) == '.' {
		end--
	}
	return end
}
