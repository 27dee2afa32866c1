package engine

import (
	"context"
	"io"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/results"
)

// WriteObserved is Write for a SELECT query, and calls observe as each row is produced.
func (q *Query) WriteObserved(ctx context.Context, w io.Writer, f *Format, observe func()) (err error) {
	defer fault.Recover(&err)
	out := results.NewWriter(w, f.results, q.names)
	err = q.cells(q.flushing(ctx, w, out.Flush), func(cells []results.Cell) error {
		observe()
		return out.Row(cells)
	})
	if err != nil {
		return err
	}
	return out.Close()
}
