// Package fault shows errors to people.
//
// In: an error, perhaps several joined, or a panic. Out: text that gives each fault's place, cause and hint.
package fault

import (
	"runtime/debug"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"
)

const bugHint = "this is a bug in qtserve: please report it, with the query and the files that cause it"

// Text prints each fault in err on a line of its own, followed by its hints.
func Text(err error) string {
	var text strings.Builder
	for _, one := range split(err) {
		text.WriteString("error: " + one.Error() + "\n")
		hints := errors.GetAllHints(one)
		if errors.HasAssertionFailure(one) {
			hints = []string{bugHint}
		}
		for _, hint := range hints {
			text.WriteString("  hint: " + hint + "\n")
		}
	}
	return text.String()
}

// split undoes errors.Join. A wrapper that adds words to a joined error keeps it in one piece.
func split(err error) []error {
	for inner := err; inner != nil && inner.Error() == err.Error(); inner = errors.Unwrap(inner) {
		if joined, ok := inner.(interface{ Unwrap() []error }); ok {
			var all []error
			for _, part := range joined.Unwrap() {
				all = append(all, split(part)...)
			}
			return all
		}
	}
	return []error{err}
}

// IsBug reports whether a fault in err is ours, and not one of the input or the surroundings.
func IsBug(err error) bool { return slices.ContainsFunc(split(err), errors.HasAssertionFailure) }

// Stack returns where the recovered panics in err happened, and "" if there are none.
func Stack(err error) (stack string) {
	for _, one := range split(err) {
		if errors.HasAssertionFailure(one) {
			stack += errors.FlattenDetails(one)
		}
	}
	return stack
}

// Recover turns a panic into an error. Defer it directly.
func Recover(err *error) {
	if value := recover(); value != nil {
		*err = fromPanic(value)
	}
}

// Stream runs produce, and turns its panic into an error. A panic of yield is the caller's own, and goes on.
func Stream[T any](yield func(T) error, produce func(yield func(T) error) error) (err error) {
	yielding := false
	defer func() {
		if yielding {
			return
		}
		if value := recover(); value != nil {
			err = fromPanic(value)
		}
	}()
	return produce(func(item T) error {
		yielding = true
		err := yield(item)
		yielding = false
		return err
	})
}

func fromPanic(value any) error {
	return errors.WithDetail(errors.AssertionFailedf("internal error: %v", value), string(debug.Stack()))
}
