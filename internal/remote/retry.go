package remote

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/cockroachdb/errors"
)

// StatusError is a response whose status is not success.
type StatusError struct {
	Code int
	// Message is the start of the body, on one line.
	Message string

	retryAfter time.Duration
}

func (e *StatusError) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", e.Code, http.StatusText(e.Code)))
	if e.Message != "" {
		text += ": " + e.Message
	}
	return text
}

var (
	errTransient = errors.New("transient") // marks a failure of the network, which may not recur
	errStalled   = errors.New("stalled")
	errSilent    = errors.New("silent") // not retried: the source is likely still at work on the first attempt
)

// networkError explains why a request made under ctx failed.
func networkError(ctx context.Context, err error) error {
	var (
		name        *net.DNSError
		certificate *tls.CertificateVerificationError
	)
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case errors.As(err, &name) && name.IsNotFound, errors.As(err, &certificate):
		return err
	case errors.IsAny(err, io.EOF, io.ErrUnexpectedEOF):
		err = errors.New("the connection closed before the response was complete")
	}
	return errors.Mark(err, errTransient)
}

func isTransient(err error) bool {
	if status := (*StatusError)(nil); errors.As(err, &status) {
		switch status.Code {
		case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusInternalServerError,
			http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
			return true
		}
	}
	return errors.IsAny(err, errTransient, errStalled, io.ErrUnexpectedEOF)
}

// retry calls try until it succeeds, fails for good, or has used up the attempts.
func (c *Client) retry(ctx context.Context, try func() error) error {
	pause, stalled := c.options.Backoff, false
	for attempt := 1; ; attempt++ {
		err := try()
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case !isTransient(err):
			return err
		case attempt >= c.options.Attempts, stalled && errors.Is(err, errStalled): // stalls are slow to find
			if attempt > 1 {
				err = errors.Wrapf(err, "after %d attempts", attempt)
			}
			return err
		}
		stalled = stalled || errors.Is(err, errStalled)
		wait := pause/2 + rand.N(pause)
		if status := (*StatusError)(nil); errors.As(err, &status) && status.retryAfter > 0 {
			if wait = status.retryAfter; wait > c.options.FirstByteTimeout {
				return errors.Wrapf(err, "asked to wait %v, which is longer than the time-out", wait)
			}
		}
		if err := sleep(ctx, wait); err != nil {
			return err
		}
		pause = min(2*pause, c.options.FirstByteTimeout)
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return nil
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// retryAfter reads the header's seconds or date. A date is taken by the server's clock, if it tells that.
func retryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	date, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	if now, err := http.ParseTime(header.Get("Date")); err == nil {
		return date.Sub(now)
	}
	return time.Until(date)
}

// excerpt makes a server's words safe for a terminal or a log.
func excerpt(text string) string {
	const most = 300
	words := strings.FieldsFunc(strings.ToValidUTF8(text, " "), func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	runes := []rune(strings.Join(words, " "))
	if len(runes) > most {
		return string(runes[:most]) + "…"
	}
	return string(runes)
}
