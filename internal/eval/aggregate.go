package eval

import (
	"strings"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// accumulator computes a set function (§18.5.1) for one group. COUNT, MIN, MAX and SAMPLE skip
// what has no value; it leaves SUM, AVG and GROUP_CONCAT without one.
type accumulator interface {
	// add takes a row's value, and returns how many more bytes it now holds.
	add(value rdf.Term) (grown int)
	result() rdf.Term
}

// accumulatorFor returns nil for an unknown function.
func accumulatorFor(a sparql.Aggregate) func() accumulator {
	switch a.Func {
	case "COUNT":
		return func() accumulator { return new(counter) }
	case "SUM", "AVG":
		return func() accumulator { return &summer{average: a.Func == "AVG"} }
	case "MIN":
		return func() accumulator { return &chooser{prefers: less} }
	case "MAX":
		return func() accumulator { return &chooser{prefers: greater} }
	case "SAMPLE":
		return func() accumulator { return &chooser{} }
	case "GROUP_CONCAT":
		return func() accumulator { return &joiner{separator: a.Separator} }
	}
	return nil
}

type counter int

func (c *counter) add(value rdf.Term) int {
	if !value.IsZero() {
		*c++
	}
	return 0
}

func (c *counter) result() rdf.Term { return integer(int(*c)) }

type summer struct {
	total           number
	count           int64
	average, failed bool
}

func (s *summer) add(value rdf.Term) int {
	n, ok := numberOf(value)
	if ok {
		s.total, ok = s.total.apply('+', n)
	}
	s.count++
	s.failed = s.failed || !ok
	return 0
}

func (s *summer) result() rdf.Term {
	switch {
	case s.failed:
		return noValue
	case !s.average || s.count == 0:
		return s.total.term()
	}
	mean, _ := s.total.apply('/', number{exact: xsd.Int(s.count)})
	return mean.term()
}

// chooser keeps the first value, until one comes that has the relation it prefers.
type chooser struct {
	chosen  sortKey
	prefers relation
}

func (c *chooser) add(value rdf.Term) (grown int) {
	first := c.chosen.term.IsZero()
	if value.IsZero() || !first && c.prefers == 0 {
		return 0
	}
	if key := sortKeyOf(value); first || relationOf(key.compare(&c.chosen)) == c.prefers {
		grown = len(value.Value()) - len(c.chosen.term.Value())
		c.chosen = key
	}
	return grown
}

func (c *chooser) result() rdf.Term { return c.chosen.term }

// joiner joins the STR of each value, so a blank node is an error. The result has no language.
type joiner struct {
	text            strings.Builder
	separator       string
	started, failed bool
}

func (j *joiner) add(value rdf.Term) int {
	if j.failed = j.failed || str(value).IsZero(); j.failed {
		return 0
	}
	before := j.text.Cap()
	if j.started {
		j.text.WriteString(j.separator)
	}
	j.started = true
	j.text.WriteString(value.Value())
	return j.text.Cap() - before
}

func (j *joiner) result() rdf.Term {
	if j.failed {
		return noValue
	}
	return plain(j.text.String())
}
