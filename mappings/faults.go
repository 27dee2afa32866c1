package mappings

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/qtserve/qtserve/internal/source"
)

// faults collects what is wrong with documents.
type faults []fault

type fault struct {
	at            source.Pos
	message, hint string
}

// add records a fault. The id names the mapping that has it, if there is one.
func (f *faults) add(at source.Pos, id, hint, format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	if id != "" {
		message = fmt.Sprintf("mapping %q: %s", id, message)
	}
	*f = append(*f, fault{at: at, message: message, hint: hint})
}

// err joins the faults in the order of their places. One that several rules share is told once.
func (f faults) err() error {
	slices.SortStableFunc(f, func(a, b fault) int {
		return cmp.Or(cmp.Compare(a.at.File, b.at.File), a.at.Line-b.at.Line, a.at.Col-b.at.Col, cmp.Compare(a.message, b.message))
	})
	var errs []error
	for _, one := range slices.Compact(f) {
		errs = append(errs, source.Errorf(one.at, one.hint, "%s", one.message))
	}
	return errors.Join(errs...)
}

// problem is a fault that does not know its place yet.
type problem struct{ message, hint string }

func problemf(hint, format string, args ...any) *problem {
	return &problem{message: fmt.Sprintf(format, args...), hint: hint}
}

// report records p, if there is one, and tells whether there was none.
func (f *faults) report(at source.Pos, id string, p *problem) bool {
	if p != nil {
		f.add(at, id, p.hint, "%s", p.message)
	}
	return p == nil
}
