package subscribe

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/web"
)

// failure is the protocol's error.
type failure struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
	Status      int    `json:"status_code"`
	Alias       string `json:"alias,omitempty"`
	SPUID       string `json:"spuid,omitempty"`
}

func (f failure) json() []byte {
	text, _ := json.Marshal(f) // strings and a number cannot fail
	return text
}

var (
	errBadClient = errors.New("invalid_client")
	errBadGrant  = errors.New("unsupported_grant_type")
)

var codesByStatus = map[int]string{
	http.StatusUnauthorized: "invalid_grant", http.StatusForbidden: "access_denied", http.StatusNotFound: "not_found",
	http.StatusRequestEntityTooLarge: "too_large", http.StatusTooManyRequests: "too_many_requests",
	http.StatusInternalServerError: "server_error", http.StatusBadGateway: "bad_gateway",
	http.StatusServiceUnavailable: "temporarily_unavailable", http.StatusGatewayTimeout: "timeout",
}

// failureOf takes an error that has its status.
func failureOf(err error) failure {
	f := failure{Status: web.StatusOf(err), Description: web.Redact(strings.TrimPrefix(strings.TrimSpace(fault.Text(err)), "error: "))}
	switch f.Code = codesByStatus[f.Status]; {
	case errors.Is(err, live.ErrSlow):
		f.Code = "slow_subscriber"
	case errors.Is(err, errBadClient):
		f.Code = errBadClient.Error()
	case errors.Is(err, errBadGrant):
		f.Code = errBadGrant.Error()
	case f.Code == "":
		f.Code = "invalid_request"
	}
	return f
}

// withStatus gives the errors of a hub theirs.
func withStatus(err error) error {
	var input *source.InputError
	status := web.StatusOf(err)
	switch {
	case errors.IsAny(err, live.ErrSlow, live.ErrTooMany):
		status = http.StatusTooManyRequests
	case errors.Is(err, live.ErrTooLarge):
		status = http.StatusRequestEntityTooLarge
	case status != http.StatusInternalServerError || fault.IsBug(err):
		return err
	case errors.IsAny(err, live.ErrShutdown, live.ErrUnavailable):
		status = http.StatusServiceUnavailable
	case errors.Is(err, context.DeadlineExceeded):
		status = http.StatusGatewayTimeout
	case errors.As(err, &input):
		status = http.StatusBadRequest
	}
	return web.WithStatus(status, err)
}

// report is failureOf for an error that no response will carry to the server's log.
func (s *Service) report(err error) failure {
	f := failureOf(withStatus(err))
	if f.Status == http.StatusInternalServerError || f.Status == http.StatusBadGateway {
		s.site.Log.Error(web.Redact(strings.TrimSpace("a subscription failed: " + err.Error() + "\n" + fault.Stack(err))))
	}
	return f
}
