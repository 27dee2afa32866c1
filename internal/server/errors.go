package server

import (
	"net/http"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
)

// refusal is an error that knows its status.
type refusal struct {
	status int
	cause  error
}

func (r *refusal) Error() string { return r.cause.Error() }
func (r *refusal) Unwrap() error { return r.cause }

func refuse(status int, hint, format string, args ...any) error {
	return &refusal{status: status, cause: source.Errorf(source.Pos{}, hint, format, args...)}
}

// badQuery blames a failed translation on the query, unless the fault is ours.
func badQuery(err error) error {
	if fault.IsBug(err) {
		return err
	}
	return &refusal{status: http.StatusBadRequest, cause: err}
}

func statusOf(err error) int {
	var refused *refusal
	switch {
	case errors.As(err, &refused):
		return refused.status
	case postgres.IsUnavailable(err):
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}
