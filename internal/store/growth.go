package store

import (
	"context"
	"slices"

	"github.com/qtserve/qtserve/internal/postgres"
)

// growth renews the statistics that small writes have outgrown. Autovacuum looks only once a minute, and the plans
// for a table that seems empty read whole graphs. From leastBulk rows on, it is left to autovacuum.
type growth struct {
	inserted map[*table]int
	// total counts the statements among them, and last is what it was at the last look.
	total, last int
}

// note takes the rows that a committed write has offered to each table. It needs the writers' turn.
func (g *growth) note(ctx context.Context, db postgres.Querier, inserted map[*table]int) error {
	const first, factor = 128, 4
	if g.inserted == nil {
		g.inserted = map[*table]int{}
	}
	for t, n := range inserted {
		if g.inserted[t] += n; t.has("s") {
			g.total += n
		}
	}
	if due := max(first, factor*g.last); g.total < due || due > leastBulk {
		return nil
	}
	g.last = g.total
	known, err := estimateRows(ctx, db)
	outgrown := slices.DeleteFunc(slices.Clone(allTables), func(t *table) bool { return float64(g.inserted[t]) <= max(known[t], 0) })
	if err != nil || len(outgrown) == 0 {
		return err
	}
	return db.Query(ctx, "ANALYZE (SKIP_LOCKED) "+listOf(outgrown), func([][]byte) error { return nil })
}
