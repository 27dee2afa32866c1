package engine

import (
	"context"
	"maps"
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
)

// survey asks the database for the indexes and statistics of the mapped tables, by which joins of unions are ordered.
func (e *Engine) survey(ctx context.Context, in inputs) error {
	tables := map[*catalog.Table]bool{}
	for _, a := range in.assertions {
		for _, t := range a.Source.Tables {
			if t.Query == "" && t.Catalog == "" && t.Database == "" {
				tables[t] = true
			}
		}
	}
	if e.db == nil || len(tables) == 0 {
		return nil
	}
	return e.db.Survey(ctx, slices.Collect(maps.Keys(tables)))
}
