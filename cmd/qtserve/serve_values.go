package main

import (
	"math"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/web"
)

// address is a flag that takes HOST:PORT.
type address string

func (a *address) Set(text string) error {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return errors.New("it must be HOST:PORT, such as 127.0.0.1:8080")
	}
	*a = address(text)
	return nil
}

func (a *address) String() string { return string(*a) }
func (a *address) Type() string   { return "address" }

// timeLimit is a flag that takes seconds, or a number with a unit.
type timeLimit time.Duration

func (t *timeLimit) Set(text string) error {
	limit, err := web.ReadTimeout(text)
	if err != nil {
		return errors.New("it must be seconds, such as 30, or have a unit, as in 500ms or 10m")
	}
	*t = timeLimit(limit)
	return nil
}

// String spells 12h0m0s as 12h.
func (t *timeLimit) String() string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(time.Duration(*t).String())
}

func (t *timeLimit) Type() string { return "time" }

// sizeLimit is a flag that takes bytes, or a number with a unit. K, KB and KiB are all 1,024 bytes.
type sizeLimit struct {
	value *int64
	min   int64
}

var sizeShifts = map[string]int{"": 0, "b": 0, "k": 10, "kb": 10, "kib": 10, "m": 20, "mb": 20, "mib": 20, "g": 30, "gb": 30, "gib": 30}

func (s *sizeLimit) Set(text string) error {
	digits := strings.TrimRightFunc(text, unicode.IsLetter)
	shift, known := sizeShifts[strings.ToLower(text[len(digits):])]
	n, err := strconv.ParseInt(strings.TrimSpace(digits), 10, 64)
	if err != nil || !known || n < s.min || n > math.MaxInt>>shift {
		return errors.Newf("it must be a whole number from %d, of bytes or with a unit, as in 64KiB, 8MiB or 2GiB", s.min)
	}
	*s.value = n << shift
	return nil
}

func (s *sizeLimit) String() string { return strings.ReplaceAll(web.SizeText(*s.value), " ", "") }
func (s *sizeLimit) Type() string   { return "size" }

// parseSite reads an http or https URL without credentials or parameters, and spells its origin as browsers do.
func parseSite(text string) (*url.URL, bool) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || strings.ContainsAny(text, "?#*") {
		return nil, false
	}
	u.Host = strings.TrimSuffix(strings.ToLower(u.Host), map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	u.Path, u.RawPath = strings.TrimRight(u.Path, "/"), strings.TrimRight(u.RawPath, "/")
	return u, iri.IsValid(u.String())
}

// publicURL is a flag that takes the URL of a site.
type publicURL struct{ value **url.URL }

func (p *publicURL) Set(text string) error {
	u, ok := parseSite(text)
	if !ok {
		return errors.New("it must be a URL without a user or parameters, such as https://example.org/wells")
	}
	*p.value = u
	return nil
}

func (p *publicURL) String() string {
	if *p.value == nil {
		return ""
	}
	return (*p.value).String()
}

func (p *publicURL) Type() string { return "url" }

// originsOf reads origins with commas between them, or *.
func originsOf(list string) (origins []string, _ error) {
	for origin := range strings.SplitSeq(list, ",") {
		origin = strings.TrimSpace(origin)
		switch u, ok := parseSite(origin); {
		case origin == "":
		case origin == "*":
			origins = append(origins, origin)
		case ok && u.Path == "":
			origins = append(origins, u.String())
		default:
			return nil, usagef("write *, or origins such as https://example.org,http://localhost:3000",
				"--cors-allowed-origins: %q is not an origin", web.Redact(origin))
		}
	}
	return origins, nil
}
