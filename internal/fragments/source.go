package fragments

import (
	"context"
	"crypto/sha256"
	"fmt"
	"iter"
	"math"
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/membership"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// ErrNoForm marks the error of Open for a server that answers, but not with a fragment.
var ErrNoForm = errors.New("not a fragments server")

// Options say how to ask a server.
type Options struct {
	Filtering Filtering
	// Batching says whether bindings are sent many to a request.
	Batching Batching
}

// Batching is the use of brTPF, which only qtserve announces.
type Batching uint8

// The uses of brTPF.
const (
	WhereAnnounced Batching = iota
	Always
	Never
)

// Source is a fragments server as a remote.Source and remote.Counter.
type Source struct {
	client  *remote.Client
	url     string
	options Options

	form    atomic.Pointer[form]
	filters kept[membership.Filter]
	counts  kept[int64]
}

// New returns the source whose form is on the page at a URL. It sends nothing.
func New(client *remote.Client, url string, options Options) *Source {
	return &Source{client: client, url: url, options: options}
}

// Open is New for a URL that may be something else. It reads the form.
func Open(ctx context.Context, client *remote.Client, url string, options Options) (*Source, error) {
	s := New(client, url, options)
	_, err := s.readForm(ctx)
	if err == nil {
		return s, nil
	}
	// A SPARQL endpoint refuses a request without a query in many ways, but these say nothing of what it is.
	unclear := []int{
		http.StatusUnauthorized, http.StatusForbidden, http.StatusTooManyRequests,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout,
	}
	if status := (*remote.StatusError)(nil); errors.Is(err, errNoFragment) || errors.As(err, &status) && !slices.Contains(unclear, status.Code) {
		err = errors.Mark(err, ErrNoForm)
	}
	return nil, s.blame(ctx, err)
}

func (s *Source) readForm(ctx context.Context) (*form, error) {
	if f := s.form.Load(); f != nil {
		return f, nil
	}
	p, err := s.getPage(ctx, s.url)
	if err != nil {
		return nil, err
	}
	f, err := formOf(p)
	s.form.CompareAndSwap(nil, f)
	return f, err
}

func (s *Source) blame(ctx context.Context, err error) error {
	if err == nil {
		return nil
	} else if ctx.Err() != nil {
		return ctx.Err()
	}
	return &remote.Error{Source: s.Name(), Err: err}
}

// Name returns the URL, without secrets.
func (s *Source) Name() string { return remote.Redact(s.url) }

// BatchSize is large, as each subquery begins with a request for each of its patterns.
func (*Source) BatchSize() int { return 2000 }

// Describe gives only the number of triples. Count tells whether there are any of a class or a property.
func (s *Source) Describe(ctx context.Context) (*remote.Description, error) {
	all := sparql.Triple{Subject: sparql.Node{Var: "s"}, Predicate: sparql.Node{Var: "p"}, Object: sparql.Node{Var: "o"}}
	count, err := s.Count(ctx, &sparql.BGP{Triples: []sparql.Triple{all}})
	if err != nil {
		return nil, err
	}
	return &remote.Description{Triples: count}, nil
}

// Accepts takes joins of basic graph patterns, in the default graph or in named ones.
func (*Source) Accepts(p sparql.Pattern) bool { return new(conjunction).add(p, sparql.Node{}) }

func (s *Source) prepare(ctx context.Context, p sparql.Pattern) (*form, *conjunction, error) {
	c := &conjunction{}
	if !c.add(p, sparql.Node{}) {
		return nil, nil, errors.AssertionFailedf("a fragments server cannot answer %s", sparql.Format(p))
	}
	f, err := s.readForm(ctx)
	return f, c, err
}

// Count returns the least of the counts of the triple patterns, which is 0 only if there are no solutions.
// Each is kept for as long as the server allows.
func (s *Source) Count(ctx context.Context, p sparql.Pattern) (int64, error) {
	f, c, err := s.prepare(ctx, p)
	if err != nil || len(c.goals) == 0 {
		return 1, s.blame(ctx, err)
	}
	least, unbound := int64(math.MaxInt64), make([]rdf.Term, len(c.vars))
	for _, g := range c.goals {
		wanted := g.under(unbound)
		key := fmt.Sprint(wanted.terms, wanted.inDefault)
		count, ok := s.counts.get(key)
		if !ok {
			found, err := s.open(ctx, f, wanted)
			if err != nil {
				return 0, s.blame(ctx, err)
			}
			count = found.count
			s.counts.put(key, count, found.expires, 0)
		}
		least = min(least, count)
	}
	return least, nil
}

// Select implements remote.Source.
func (s *Source) Select(ctx context.Context, q remote.Subquery) iter.Seq2[[]rdf.Term, error] {
	return func(yield func([]rdf.Term, error) bool) {
		f, c, err := s.prepare(ctx, q.Pattern)
		if err != nil {
			yield(nil, s.blame(ctx, err))
			return
		}
		start := c.rowsOf(q.Bindings)
		seen := map[[16]byte]bool{}
		for rows, err := range s.solutions(ctx, f, c.goals, start) {
			if err != nil {
				yield(nil, s.blame(ctx, err))
				return
			}
			for _, row := range rows {
				row = c.project(row, q.Vars)
				if q.Distinct {
					sum := sha256.Sum256(fmt.Appendf(nil, "%q", row))
					if seen[[16]byte(sum[:])] {
						continue
					}
					seen[[16]byte(sum[:])] = true
				}
				if !yield(row, nil) {
					return
				}
			}
		}
	}
}
