package shape

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/rdf"
)

// pattern is a template cut at its separators: the text that no encoded value can hold, such as "/".
// Two IRIs are equal when they have the same separators and the same decoded text between them.
// A blank node's values are not encoded, so it has one segment.
type pattern struct {
	separators []string // between the segments
	segments   []segment
	skeleton   plan.Hash // of the separators
}

// segment is decoded text around holes.
type segment struct {
	text  []string
	holes []catalog.Kind
	id    plan.Hash
}

func newSegment(text []string, holes []catalog.Kind) segment {
	return segment{text: text, holes: holes, id: partsID(text, holes)}
}

func cut(kind rdf.Kind, text []string, holes []catalog.Kind) (p pattern) {
	if kind == rdf.Blank {
		return pattern{segments: []segment{newSegment(text, holes)}}
	}
	const usualSegments = 12
	p.segments, p.separators = make([]segment, 0, usualSegments), make([]string, 0, usualSegments)
	pieces := make([]string, 0, usualSegments+len(text)) // the text of all segments
	firstPiece, firstHole := 0, 0
	for n, part := range text {
		start := 0
		for i := 0; i < len(part); i++ {
			if plan.Unreserved(part[i]) || isEscape(part[i:]) {
				continue
			}
			pieces = append(pieces, decoded(part[start:i]))
			p.segments = append(p.segments, newSegment(slices.Clip(pieces[firstPiece:]), holes[firstHole:n]))
			p.separators = append(p.separators, part[i:i+1])
			p.skeleton = p.skeleton.Mix(plan.Hash(part[i]))
			start, firstPiece, firstHole = i+1, len(pieces), n
		}
		pieces = append(pieces, decoded(part[start:]))
	}
	p.segments = append(p.segments, newSegment(pieces[firstPiece:], holes[firstHole:]))
	return p
}

// isEscape reports whether s starts with a %XX that encoding a value could have produced.
func isEscape(s string) bool {
	if s[0] != '%' || len(s) < 3 {
		return false
	}
	n, err := strconv.ParseUint(s[1:3], 16, 8)
	return err == nil && n != 0 && !plan.Unreserved(byte(n)) && s[1:3] == strings.ToUpper(s[1:3])
}

// decoded takes text in which each "%" starts an escape, so it cannot fail.
func decoded(text string) string {
	text, _ = url.PathUnescape(text)
	return text
}

func fromPattern(kind rdf.Kind, p pattern) *Shape {
	s := &Shape{Kind: kind, encoded: kind == rdf.IRI, pattern: p}
	var part []byte
	for n, seg := range p.segments {
		if n > 0 {
			part = append(part, p.separators[n-1]...)
		}
		for i, text := range seg.text {
			if i > 0 {
				s.text, part = append(s.text, string(part)), part[:0]
			}
			if s.encoded {
				part = plan.AppendEncoded(part, text)
			} else {
				part = append(part, text...)
			}
		}
		s.Holes = append(s.Holes, seg.holes...)
	}
	s.text = append(s.text, string(part))
	return s.sealed()
}

// Template returns the IRI or blank node text[0] args[0] text[1] …, from values of type Int, Date, UUID or Text.
// Where different values can spell one term, as in {a}-{b}, their concatenation becomes one value.
func Template(kind rdf.Kind, text []string, args []*plan.Expr) Term {
	if len(args) == 0 && kind == rdf.IRI {
		return Constant(rdf.NewIRI(text[0]))
	} else if len(args) == 0 {
		return Constant(rdf.NewBlank(text[0]))
	}
	if kind == rdf.IRI && !isRegular(text) {
		return AnyIRI(spell(text, args, true))
	}
	p := cut(kind, text, typesOf(args))
	var values []*plan.Expr
	for i, seg := range p.segments {
		own := args[:len(seg.holes)]
		args = args[len(own):]
		if len(own) > 1 && ambiguous(seg) {
			inner := slices.Clone(seg.text)
			inner[0], inner[len(own)] = "", ""
			p.segments[i] = newSegment([]string{seg.text[0], seg.text[len(own)]}, oneText)
			own = []*plan.Expr{spell(inner, own, false)}
		}
		values = append(values, own...)
	}
	return filled(fromPattern(kind, p), values...)
}

func typesOf(values []*plan.Expr) []catalog.Kind {
	types := make([]catalog.Kind, len(values))
	for i, v := range values {
		types[i] = v.Type
	}
	return types
}

// isRegular reports whether all values give a valid IRI, and none completes a "%" of the template.
func isRegular(text []string) bool {
	for _, part := range text[:len(text)-1] {
		if strings.Contains(part[max(0, len(part)-2):], "%") {
			return false
		}
	}
	return iri.IsAbsolute(text[0]) && iri.IsValid(strings.Join(text, ""))
}

// spell concatenates text and values in SQL.
func spell(text []string, args []*plan.Expr, encode bool) *plan.Expr {
	parts := []*plan.Expr{plan.Text(text[0])}
	for i, a := range args {
		if a.Type != catalog.Text {
			a = plan.Call(plan.Print, a)
		}
		if encode {
			a = plan.Call(plan.Encode, a)
		}
		parts = append(parts, a, plan.Text(text[i+1]))
	}
	return plan.Concat(parts...)
}

// match returns the values for which the segment, which is not ambiguous, spells text.
func (seg segment) match(text string) (values []*plan.Expr, ok bool) {
	rest, ok := strings.CutPrefix(text, seg.text[0])
	if !ok || len(seg.holes) == 0 {
		return nil, ok && rest == ""
	}
	tail := segment{text: seg.text[1:], holes: seg.holes[1:]}
	start, end := 0, len(rest)
	if len(tail.holes) == 0 {
		start = max(0, len(rest)-len(tail.text[0]))
	}
	if seg.holes[0] != catalog.Text {
		end = min(end, longestPrinted)
	}
	for at := start; at <= end; at++ {
		if !strings.HasPrefix(rest[at:], tail.text[0]) {
			continue
		}
		if value, _ := plan.ParsePrinted(seg.holes[0], rest[:at]); value != nil {
			if others, ok := tail.match(rest[at:]); ok {
				return append([]*plan.Expr{value}, others...), true
			}
		}
	}
	return nil, false
}

// longestPrinted is the length of a UUID, which no integer or date exceeds.
const longestPrinted = 36

// match returns the values for which the template spells the constant.
func (s *Shape) match(constant *Shape) (values []*plan.Expr, ok bool) {
	if s.Kind != constant.Kind || s.skeleton != constant.skeleton {
		return nil, false
	}
	for i, seg := range s.segments {
		own, ok := seg.match(constant.segments[i].text[0])
		if !ok {
			return nil, false
		}
		values = append(values, own...)
	}
	return values, true
}
