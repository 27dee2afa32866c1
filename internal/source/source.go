// Package source locates faults in the files and queries that users write.
package source

import (
	"strconv"

	"github.com/cockroachdb/errors"
)

// Pos is a place in a user's input. Lines and columns count from 1; 0 means unknown.
type Pos struct {
	File      string
	Line, Col int
}

// String prints the known parts as file:line:col.
func (p Pos) String() string {
	s := p.File
	if p.Line > 0 {
		s += ":" + strconv.Itoa(p.Line)
		if p.Col > 0 {
			s += ":" + strconv.Itoa(p.Col)
		}
	}
	return s
}

// InputError is a fault in a file or query the user wrote; find it with errors.As.
type InputError struct {
	At  Pos
	Err error
}

func (e *InputError) Error() string {
	if e.At == (Pos{}) {
		return e.Err.Error()
	}
	return e.At.String() + ": " + e.Err.Error()
}

func (e *InputError) Unwrap() error { return e.Err }

// Errorf reports a fault at a place. The hint says what to try; it is not part of Error().
func Errorf(at Pos, hint, format string, args ...any) error {
	err := errors.Newf(format, args...)
	if hint != "" {
		err = errors.WithHint(err, hint)
	}
	return &InputError{At: at, Err: err}
}
