package rdf4j

import (
	"net/http"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/web"
)

// The words before the first colon of an error's body select the exception that the client throws.
const (
	malformedQuery      = "MALFORMED QUERY"
	malformedData       = "MALFORMED DATA"
	unsupportedLanguage = "UNSUPPORTED QUERY LANGUAGE"
	unsupportedFormat   = "UNSUPPORTED FILE FORMAT"
)

type typedError struct {
	kind  string
	cause error
}

func (e *typedError) Error() string { return e.cause.Error() }
func (e *typedError) Unwrap() error { return e.cause }

// typed gives a kind to a fault of the input. Other errors stay as they are.
func typed(kind string, err error) error {
	if input := (*source.InputError)(nil); !errors.As(err, &input) || fault.IsBug(err) {
		return err
	}
	if web.StatusOf(err) == http.StatusInternalServerError {
		err = web.WithStatus(http.StatusBadRequest, err)
	}
	return &typedError{kind: kind, cause: err}
}

// report answers the errors that have a kind, and leaves the others to the server.
func report(w *web.Response, err error) error {
	var known *typedError
	switch {
	case err == nil || w.Streaming():
		return err
	case web.StatusOf(err) == http.StatusGatewayTimeout:
		return web.WithStatus(http.StatusServiceUnavailable, err) // which is QueryInterruptedException
	case errors.As(err, &known):
		w.SetError(err)
		w.Set(web.PlainText, known.kind+": "+message(err))
		w.Status = web.StatusOf(err)
		return nil
	}
	return err
}

func message(err error) string { return web.Redact(strings.TrimPrefix(fault.Text(err), "error: ")) }
