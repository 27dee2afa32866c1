package postgres

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"
)

// reworded gives an error a message for users. errors.As still finds the cause, such as a *pgconn.PgError.
type reworded struct {
	message string
	cause   error
}

func (e *reworded) Error() string { return e.message }
func (e *reworded) Unwrap() error { return e.cause }

// unavailableError says that there is no working connection.
type unavailableError struct{ reworded }

// IsUnavailable reports whether the database could not be reached, refused us, or went away.
// The fault then does not lie in the query, which may succeed later.
func IsUnavailable(err error) bool {
	var unavailable *unavailableError
	return errors.As(err, &unavailable)
}

func unavailable(cause error, hint, format string, args ...any) error {
	return errors.WithHint(&unavailableError{reworded{message: fmt.Sprintf(format, args...), cause: cause}}, hint)
}

func (db *DB) connectError(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	cause, hint := diagnose(err)
	return unavailable(err, hint, "cannot connect to %s: %s", db.place, cause)
}

// diagnose says why connecting failed, and what to try.
func diagnose(err error) (cause, hint string) {
	var (
		connectErr *pgconn.ConnectError
		pgErr      *pgconn.PgError
		dnsErr     *net.DNSError
		netErr     net.Error
	)
	const checkServer = "check that PostgreSQL is running, and that the URL has its host and port"
	switch {
	case !errors.As(err, &connectErr):
		return err.Error(), "check the settings and the SQL given for new connections"
	case errors.As(err, &pgErr):
		return pgErr.Message, refusalHint(pgErr.Code)
	case errors.As(err, &dnsErr):
		return "the host name cannot be resolved: " + dnsErr.Err, "check the spelling of the host"
	case errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, syscall.ENOENT):
		return "connection refused: no server is listening there", checkServer
	case errors.As(err, &netErr) && netErr.Timeout(), pgconn.Timeout(err):
		return "the server did not answer in time", checkServer + ", and that no firewall is in the way"
	}
	// pgx lists every attempt, a line each; the last is the one without TLS.
	attempts := strings.Split(connectErr.Unwrap().Error(), "\n")
	cause = attempts[len(attempts)-1]
	if strings.Contains(strings.ToLower(cause), "tls") {
		return cause, "check sslmode and sslrootcert in the URL"
	}
	return cause, checkServer
}

func refusalHint(sqlState string) string {
	switch sqlState {
	case "28P01":
		return "check the user and the password; give them in the URL, or the password in PGPASSWORD or ~/.pgpass"
	case "28000":
		return "check the user, and that the server's pg_hba.conf admits it from this machine"
	case "3D000":
		return "check the name of the database; psql -l lists them"
	case "42501":
		return "ask for GRANT CONNECT on the database"
	case "53300":
		return "wait, use fewer connections, or raise the server's max_connections"
	case "57P03":
		return "the server is starting or stopping; try again in a moment"
	}
	return "check the URL's parameters and the server's log"
}

// fail words an error that came from using a session.
func (s *session) fail(ctx context.Context, err error, sql string) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case !s.conn.IsClosed():
		return statementError(err, sql)
	}
	cause := errors.UnwrapAll(err).Error()
	if pgErr := serverError(err); pgErr != nil {
		cause = pgErr.Message
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		cause = "the server closed it"
	}
	return unavailable(err, "check that PostgreSQL is still running, and try again", "lost the connection to %s: %s", s.place, cause)
}

func serverError(err error) (pgErr *pgconn.PgError) {
	errors.As(err, &pgErr)
	return pgErr
}

// statementError words PostgreSQL's complaint, with its hint and, if sql is given, its place in that.
func statementError(err error, sql string) error {
	pgErr := serverError(err)
	if pgErr == nil {
		return err
	}
	message := pgErr.Message
	if pgErr.Position > 0 && sql != "" {
		line, column := lineAndColumn(sql, int(pgErr.Position))
		message += fmt.Sprintf(" (line %d, column %d of the SQL)", line, column)
	}
	if pgErr.Detail != "" {
		message += ": " + pgErr.Detail
	}
	err = &reworded{message: message, cause: pgErr}
	if pgErr.Hint != "" {
		return errors.WithHint(err, pgErr.Hint)
	}
	return err
}

// lineAndColumn locates a position that counts characters from 1.
func lineAndColumn(sql string, position int) (line, column int) {
	runes := []rune(sql)
	before := string(runes[:min(position-1, len(runes))])
	return 1 + strings.Count(before, "\n"), 1 + len([]rune(before[strings.LastIndexByte(before, '\n')+1:]))
}
