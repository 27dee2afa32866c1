package differential

import (
	"fmt"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

// category says which parts of a query may stand in for each other.
type category uint8

const (
	unique category = iota
	selection
	group
	element
	expression
	path
)

// syntax is a query as a tree, so that it can be shrunk. It is immutable.
type syntax struct {
	category category
	// format has a %v for each part or, in a list, one for all of them. An empty list is left out whole.
	format string
	parts  []*syntax
	isList bool // any part may be dropped
}

func form(c category, format string, parts ...*syntax) *syntax {
	return &syntax{category: c, format: format, parts: parts}
}

func word(c category, text string) *syntax { return form(c, strings.ReplaceAll(text, "%", "%%")) }

func list(c category, format string, parts ...*syntax) *syntax {
	return &syntax{category: c, format: format, parts: parts, isList: true}
}

func words(texts ...string) []*syntax {
	return mapped(texts, func(text string) *syntax { return word(unique, text) })
}

// optional is text that is there if a condition holds, until shrinking drops it.
func optional(there bool, text string) *syntax {
	if !there {
		return list(unique, "%v")
	}
	return list(unique, "%v", word(unique, text))
}

func (s *syntax) String() string {
	switch {
	case !s.isList:
		return fmt.Sprintf(s.format, mapped(s.parts, func(part *syntax) any { return part })...)
	case len(s.parts) == 0 && s.category != group:
		return ""
	}
	return fmt.Sprintf(s.format, strings.Join(mapped(s.parts, (*syntax).String), " "))
}

func (s *syntax) withParts(parts []*syntax) *syntax {
	changed := *s
	changed.parts = parts
	return &changed
}

// nearest returns the outermost trees of a category below s.
func (s *syntax) nearest(c category) (found []*syntax) {
	for _, part := range s.parts {
		if part.category == c {
			found = append(found, part)
		} else {
			found = append(found, part.nearest(c)...)
		}
	}
	return found
}

// smaller lists the trees that one cut makes of s, large cuts first. Not all are valid queries.
func (s *syntax) smaller() []*syntax {
	var cuts []*syntax
	if s.category != unique {
		cuts = s.nearest(s.category)
	}
	for i, part := range s.parts {
		if s.isList {
			cuts = append(cuts, s.withParts(without(s.parts, i)))
		}
		if s.category == group {
			for _, inner := range part.nearest(group) {
				cuts = append(cuts, s.withParts(replaced(s.parts, i, inner.parts...)))
			}
		}
	}
	for i, part := range s.parts {
		for _, cut := range part.smaller() {
			cuts = append(cuts, s.withParts(replaced(s.parts, i, cut)))
		}
	}
	return cuts
}

// spelled writes a constant of a query.
func spelled(t rdf.Term) string {
	if t.Kind() == rdf.IRI {
		return abbreviated(t.Value())
	}
	return strings.TrimSuffix(strings.Replace(t.String(), "^^<http://www.w3.org/2001/XMLSchema#", "^^xsd:", 1), ">")
}
