package optimize

import "github.com/qtserve/qtserve/internal/plan"

// Cost guesses from the catalog how much work a query is, in rows that a scan reads.
func Cost(s *plan.Select) float64 { return cost(s) }
