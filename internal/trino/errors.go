package trino

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/cockroachdb/errors"
	client "github.com/trinodb/trino-go-client/trino"

	"github.com/qtserve/qtserve/internal/postgres"
)

func (db *DB) redact(message string) string {
	for _, secret := range db.secrets {
		if secret != "" {
			escaped := strings.TrimPrefix(url.UserPassword("", secret).String(), ":")
			message = strings.NewReplacer(secret, "***", escaped, "***", url.QueryEscape(secret), "***").Replace(message)
		}
	}
	return message
}

// failure words an error of the client. It does not wrap it, as that may hold a URL.
func (db *DB) failure(ctx context.Context, err error) error {
	var (
		refusal *client.ErrTrino
		status  *client.ErrQueryFailed
	)
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.As(err, &refusal):
		return db.refused(refusal)
	case errors.Is(err, client.ErrQueryCancelled):
		return errors.Newf("the query was cancelled on %s", db.place)
	case errors.As(err, &status) && (status.StatusCode == http.StatusUnauthorized || status.StatusCode == http.StatusForbidden):
		return postgres.Unavailable(nil, "check the user, and the password or accessToken", "%s does not admit us: %s", db.place, http.StatusText(status.StatusCode))
	}
	cause := db.redact(errors.UnwrapAll(err).Error())
	if strings.Contains(cause, "parsing time") {
		return errors.WithHint(errors.Newf("Trino's client cannot read a value: %s", cause), "it reads only the years 0 to 9999")
	}
	hint := "check that Trino is running, and that the URL has its host and port"
	if text := err.Error(); strings.Contains(text, "tls") || strings.Contains(text, "x509") || strings.Contains(text, "HTTPS") {
		hint = "a password or a token needs TLS; check ssl and SSLCertPath in the URL"
	}
	return postgres.Unavailable(nil, hint, "no answer from %s: %.300s", db.place, strings.Join(strings.Fields(cause), " "))
}

// refused words an error that Trino has reported.
func (db *DB) refused(e *client.ErrTrino) error {
	message, hint := db.redact(e.Message), "Trino's web page shows the query and its error"
	switch e.ErrorName {
	case "REMOTE_TASK_ERROR", "REMOTE_TASK_FAILED", "REMOTE_TASK_MISMATCH", "REMOTE_HOST_GONE", "TOO_MANY_REQUESTS_FAILED",
		"PAGE_TRANSPORT_ERROR", "PAGE_TRANSPORT_TIMEOUT", "NO_NODES_AVAILABLE", "SERVER_SHUTTING_DOWN", "SERVER_STARTING_UP":
		return postgres.Unavailable(nil, "check the cluster's nodes and try again; with retry-policy=QUERY Trino does that itself",
			"%s has lost a worker, or has none ready (%s): %s", db.place, e.ErrorName, message)
	case "QUERY_HAS_TOO_MANY_STAGES":
		hint = "name more of the query's classes, or raise Trino's query.max-stage-count"
	case "NUMERIC_VALUE_OUT_OF_RANGE", "INVALID_CAST_ARGUMENT":
		if strings.Contains(strings.ToLower(message), "decimal") {
			hint = "Trino's decimals have 38 digits; cast the columns of one property to one type in their sources, or run the query on PostgreSQL"
		}
	case "TABLE_NOT_FOUND", "SCHEMA_NOT_FOUND":
		hint = "a name with capitals needs case-insensitive-name-matching=true in Trino's catalog"
	case "COLUMN_NOT_FOUND":
		hint = "Trino hides the columns whose types its connector lacks, such as a numeric without a precision"
	case "CATALOG_NOT_FOUND":
		hint = "SHOW CATALOGS lists Trino's catalogs"
	case "SYNTAX_ERROR", "FUNCTION_NOT_FOUND", "TYPE_MISMATCH":
		hint = "a source that reads Trino's tables is written in Trino's SQL; try it in Trino's own client"
	}
	return errors.WithHint(errors.Newf("Trino refuses the SQL (%s): %s", e.ErrorName, message), hint)
}
