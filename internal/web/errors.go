package web

import (
	"net/http"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/update"
)

// refusal is an error that knows its status.
type refusal struct {
	status int
	cause  error
}

func (r *refusal) Error() string { return r.cause.Error() }
func (r *refusal) Unwrap() error { return r.cause }

// Refuse returns an error that is answered with the status, the cause and the hint.
func Refuse(status int, hint, format string, args ...any) error {
	return &refusal{status: status, cause: source.Errorf(source.Pos{}, hint, format, args...)}
}

// WithStatus gives an error the status that answers it.
func WithStatus(status int, cause error) error { return &refusal{status: status, cause: cause} }

// BadQuery blames a failed translation on the query, unless the fault is ours.
func BadQuery(err error) error {
	if fault.IsBug(err) || errors.Is(err, remote.ErrHostNotAllowed) {
		return err
	}
	return &refusal{status: http.StatusBadRequest, cause: err}
}

// StatusOf returns the status that answers an error.
func StatusOf(err error) int {
	var (
		refused *refusal
		failed  *remote.Error
	)
	switch {
	case errors.As(err, &refused):
		return refused.status
	case errors.Is(err, remote.ErrHostNotAllowed):
		return http.StatusForbidden
	case errors.As(err, &failed):
		return http.StatusBadGateway
	case postgres.IsUnavailable(err):
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

// BadWrite gives a failed write its status.
func BadWrite(err error) error {
	var (
		input   *source.InputError
		refused *refusal
	)
	switch {
	case errors.As(err, &refused) || fault.IsBug(err) || errors.Is(err, remote.ErrHostNotAllowed):
		return err
	case errors.Is(err, update.ErrFixed):
		return &refusal{status: http.StatusConflict, cause: err}
	case errors.As(err, &input):
		return &refusal{status: http.StatusBadRequest, cause: err}
	}
	return err
}
