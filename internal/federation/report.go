package federation

import (
	"context"
	"slices"
	"sync"
)

// Failure is a source that a run went on without.
type Failure struct {
	Source string // its URL, without credentials
	Err    error
	// Silent is set if the query said SERVICE SILENT. If not, partial results were asked for.
	Silent bool
}

// Report collects the failures of the runs in one context. It is safe for concurrent use.
type Report struct {
	mu       sync.Mutex
	failures []Failure
}

type reportKey struct{}

// WithReport returns a context whose runs tell the report of each source that they go on without.
func WithReport(ctx context.Context) (context.Context, *Report) {
	r := &Report{}
	return context.WithValue(ctx, reportKey{}, r), r
}

// Failures returns the first failure of each source so far.
func (r *Report) Failures() []Failure {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.failures)
}

// tell adds a failure to the context's report, if it has one.
func tell(ctx context.Context, f Failure) {
	r, ok := ctx.Value(reportKey{}).(*Report)
	if !ok {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.ContainsFunc(r.failures, func(old Failure) bool { return old.Source == f.Source && old.Silent == f.Silent }) {
		r.failures = append(r.failures, f)
	}
}
