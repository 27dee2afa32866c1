package postgres

import (
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const urlHint = "write postgres://USER@HOST:PORT/DATABASE or jdbc:postgresql://HOST:PORT/DATABASE, " +
	"and percent-encode special characters, such as @ as %40"

// address is a URL in libpq's form, cut into its parts, which are still percent-encoded.
type address struct {
	user, password string
	location       string   // hosts, ports and database
	params         []string // name=value
}

// parseURL never repeats the URL in an error: where it is malformed, any part of it may be the password.
func parseURL(raw string, opt Options) (*pgxpool.Config, error) {
	a, err := splitURL(raw)
	if err != nil {
		return nil, errors.WithHint(errors.Wrap(err, "bad database URL"), urlHint)
	}
	if a.user == "" {
		a.user = escape(opt.User)
	}
	if a.password == "" {
		a.password = escape(opt.Password)
	}
	// Of two parameters with one name the later counts.
	params := []string{"pool_max_conns=" + strconv.Itoa(defaultMaxConns)}
	if a.user != "" {
		params = append(params, "user="+a.user)
	}
	if a.password != "" {
		params = append(params, "password="+a.password)
	}
	if !strings.Contains(a.location, "/") {
		a.location += "/" // or all that precedes an @ in a parameter would be read as the user
	}
	config, err := pgxpool.ParseConfig("postgres://" + a.location + "?" + strings.Join(append(params, a.params...), "&"))
	if err != nil {
		cause := "it is malformed"
		if known := safeCause.FindString(err.Error()); known != "" {
			cause = known
		}
		return nil, errors.WithHint(errors.Newf("bad database URL: %s", cause), urlHint)
	}
	return config, nil
}

// safeCause matches the complaints of pgx that quote nothing but a file's name.
var safeCause = regexp.MustCompile(`invalid (port|connect_timeout)|sslmode is invalid|unknown target_session_attrs|` +
	`cannot parse pool_\w+|failed to read service|unable to (read|load|add|decrypt) [^()]*`)

func splitURL(raw string) (address, error) {
	var a address
	rest, jdbc := strings.CutPrefix(raw, "jdbc:")
	scheme, rest, _ := strings.Cut(rest, ":")
	rest, hasHost := strings.CutPrefix(rest, "//")
	switch {
	case scheme != "postgres" && scheme != "postgresql", !hasHost && !jdbc:
		return a, errors.New("it must start with postgres:// or jdbc:postgresql://")
	case !hasHost:
		rest = "localhost/" + strings.TrimPrefix(rest, "/")
	}
	if i := strings.IndexAny(rest, "@/"); i >= 0 && rest[i] == '@' && !hasQuery.MatchString(rest[:i]) {
		a.user, a.password, _ = strings.Cut(rest[:i], ":")
		// They become parameters, where these two have a meaning.
		separators := strings.NewReplacer("&", "%26", "=", "%3D")
		a.user, a.password, rest = separators.Replace(a.user), separators.Replace(a.password), rest[i+1:]
	}
	var query string
	if a.location, query, _ = strings.Cut(rest, "?"); strings.Contains(a.location, "@") {
		return a, errors.New("it has an @ in its host or database")
	}
	// The host and the database are named in messages, so they must not have swallowed a password.
	if misplaced, _ := regexp.MatchString(`(?i)[;&\s]\s*(user|\w*password|pwd)\s*=`, a.location); misplaced {
		return a, errors.New("its parameters must follow a ?, with & between them")
	}
	for param := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(param, "=")
		switch {
		case strings.Contains(name, "@"):
			return a, errors.New("it has an @ in the name of a parameter")
		case jdbc:
			decoded, err := url.QueryUnescape(value)
			if err != nil {
				return a, errors.New("a parameter has a % that starts no escape")
			}
			a.addJDBC(name, decoded)
		case param != "":
			a.params = append(a.params, param)
		}
	}
	return a, nil
}

// hasQuery tells "host?user=a" from "user:pass?word" before an @.
var hasQuery = regexp.MustCompile(`^[^:?]*(:\d*)?\?\w+=`)

// jdbcNames gives libpq's name for the parameters of the JDBC driver that have one.
var jdbcNames = map[string]string{
	"user": "user", "password": "password", "options": "options", "currentSchema": "search_path",
	"sslmode": "sslmode", "sslcert": "sslcert", "sslkey": "sslkey", "sslrootcert": "sslrootcert",
	"sslpassword": "sslpassword", "sslNegotiation": "sslnegotiation", "channelBinding": "channel_binding",
	"connectTimeout": "connect_timeout", "loginTimeout": "connect_timeout",
}

var jdbcServerTypes = map[string]string{
	"primary": "primary", "master": "primary", "secondary": "standby", "slave": "standby",
	"preferSecondary": "prefer-standby", "preferSlave": "prefer-standby",
}

// addJDBC drops what only tunes the Java driver; the server would refuse it as an unknown setting.
func (a *address) addJDBC(name, value string) {
	switch {
	case jdbcNames[name] != "":
		a.params = append(a.params, jdbcNames[name]+"="+escape(value))
	case name == "targetServerType" && jdbcServerTypes[value] != "":
		a.params = append(a.params, "target_session_attrs="+jdbcServerTypes[value])
	case name == "ssl" && (value == "" || strings.EqualFold(value, "true")):
		a.params = append([]string{"sslmode=verify-full"}, a.params...) // first, so that an sslmode overrides it
	}
}

func escape(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }

func placeOf(c *pgconn.Config) string {
	database := c.Database
	if database == "" {
		database = c.User
	}
	return fmt.Sprintf("database %q at %s as user %q", database, net.JoinHostPort(c.Host, strconv.Itoa(int(c.Port))), c.User)
}
