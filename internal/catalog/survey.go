package catalog

import (
	"math"
	"sort"
	"strconv"
	"time"
)

// Survey is what the database's planner knew of a table at setup. It steers speed, and never the answers.
type Survey struct {
	Rows, Pages float64
	// Indexes lists the leading columns of each index that finds any row by equal values.
	Indexes [][]int
	Columns []Spread // as in the table
}

// Spread tells how a column's values are distributed. A share is one of all rows.
type Spread struct {
	Distinct  float64 // 0 means unknown
	NullShare float64
	// Collation identifies the column's collation; an index serves only comparisons under its own.
	Collation int
	// Values may be nil. It is a function as few columns are ever asked, and reading them all would slow the start.
	Values func() Values
}

// Values is a sample of a column.
type Values struct {
	// Common holds the most common values as the database prints them.
	Common []Common
	// Marks are sorted, and exist only for the kinds that have a Position.
	Marks []Mark
}

// Common is a value and the share of rows that have it.
type Common struct {
	Value string
	Share float64
}

// Mark is a position, and the share of rows up to and including it.
type Mark struct{ Position, Share float32 }

func (s *Spread) values() Values {
	if s.Values == nil {
		return Values{}
	}
	return s.Values()
}

// HasMarks reports whether ShareBelow knows anything.
func (s *Spread) HasMarks() bool { return len(s.values().Marks) > 0 }

// ShareEqual estimates the share of rows with a value. It needs Distinct.
func (s *Spread) ShareEqual(value string) float64 {
	rest, common := 1-s.NullShare, s.values().Common
	for _, c := range common {
		if c.Value == value {
			return c.Share
		}
		rest -= c.Share
	}
	return max(rest, 0) / max(s.Distinct-float64(len(common)), 1)
}

// ShareBelow estimates the share of rows below a position, or also at it.
func (s *Spread) ShareBelow(position float32, orAt bool) float64 {
	marks := s.values().Marks
	below := sort.Search(len(marks), func(i int) bool { return marks[i].Position > position || !orAt && marks[i].Position == position })
	if below == 0 {
		return 0
	}
	return float64(marks[below-1].Share)
}

// Position puts a number, date or timestamp, as the database prints it, on a line. A timestamp counts as its day.
func Position(kind Kind, text string) (_ float32, ok bool) {
	switch kind {
	case Int, Numeric, Float4, Float8:
		n, err := strconv.ParseFloat(text, 32)
		return float32(n), err == nil && !math.IsNaN(n)
	case Date, Timestamp, TimestampTZ:
		if text == "infinity" || text == "-infinity" {
			return Position(Float8, text)
		}
		day, err := time.Parse(time.DateOnly, text[:min(len(text), len(time.DateOnly))])
		return float32(day.Unix() / (24 * 60 * 60)), err == nil
	}
	return 0, false
}
