package optimize

import (
	"math"

	"github.com/qtserve/qtserve/internal/plan"
)

// Rows guesses from the catalog how many rows a join gives, if its tables are joined along foreign keys.
func Rows(s *plan.Select) float64 {
	rows := 1.0
	for _, src := range s.From {
		if own := afterFilters(s, src); math.IsInf(own.rows, 1) {
			rows = max(rows, own.cost) // a table of constants
		} else {
			rows = max(rows, own.rows)
		}
	}
	return rows
}
