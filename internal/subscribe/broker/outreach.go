package broker

import (
	"context"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
)

// The checks in this file keep clients from reaching through the endpoint what they may not reach through qtserve.

func (b *Broker) checkQuery(ctx context.Context, r engine.Request, parsed *sparql.Query) error {
	if err := b.checkServices(ctx, parsed.Pattern); err != nil {
		return err
	}
	return checkReadings(r, (*engine.Request).Parse, func(q *sparql.Query) error { return b.checkServices(ctx, q.Pattern) })
}

func (b *Broker) checkUpdate(ctx context.Context, r engine.Request, parsed *sparql.Update) error {
	if err := b.checkOperations(ctx, parsed); err != nil {
		return err
	}
	return checkReadings(r, (*engine.Request).ParseUpdate, func(u *sparql.Update) error { return b.checkOperations(ctx, u) })
}

var (
	// escapes has one way to find them that skips an escaped backslash, as Java's parsers do, and one that does not.
	escapes = sync.OnceValue(func() []*regexp.Regexp {
		const escape = `\\u+[[:xdigit:]]{4}|\\U[[:xdigit:]]{8}`
		return []*regexp.Regexp{regexp.MustCompile(`\\\\|` + escape), regexp.MustCompile(escape)}
	})
	reaching = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(?i)service|(^|[^a-z])load`) })
)

// checkReadings checks the request as endpoints read it that decode \u before all else (§19.2). For them, an escape
// can end a comment or a string.
func checkReadings[T any](r engine.Request, parse func(*engine.Request) (T, error), check func(T) error) error {
	if !strings.Contains(r.Text, `\u`) && !strings.Contains(r.Text, `\U`) {
		return nil
	}
	for _, escape := range escapes() {
		decoded := r
		decoded.Text = escape.ReplaceAllStringFunc(r.Text, func(found string) string {
			if code, err := strconv.ParseInt(strings.TrimLeft(found, `\uU`), 16, 32); err == nil {
				return string(rune(code))
			}
			return found
		})
		if !reaching().MatchString(decoded.Text) {
			continue
		}
		parsed, err := parse(&decoded)
		if err != nil {
			return source.Errorf(source.Pos{}, `write quotes, backslashes and line breaks as \", \\ and \n`,
				`to an endpoint that decodes \u first, the request could hold a SERVICE or a LOAD`)
		}
		if err := check(parsed); err != nil {
			return err
		}
	}
	return nil
}

func (b *Broker) checkServices(ctx context.Context, p sparql.Pattern) (err error) {
	walk(p, func(p sparql.Pattern) {
		if service, ok := p.(*sparql.Service); ok && err == nil {
			if service.Endpoint.IsVar() {
				err = source.Errorf(service.At, "name the service by its IRI", "a broker does not pass on SERVICE with a variable")
			} else {
				err = b.outreach.Check(ctx, service.Endpoint.Term.Value())
			}
		}
	}, nil)
	return err
}

func (b *Broker) checkOperations(ctx context.Context, update *sparql.Update) (err error) {
	for _, op := range update.Operations {
		switch op := op.(type) {
		case *sparql.Load:
			if err = b.outreach.Check(ctx, op.Source.Value()); err != nil {
				err = errors.Mark(err, remote.ErrHostNotAllowed) // also for a file of the endpoint's machine
			}
		case *sparql.Modify:
			err = b.checkServices(ctx, op.Where)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
