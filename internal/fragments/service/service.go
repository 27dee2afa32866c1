// Package service serves the virtual graph as Triple and Quad Pattern Fragments.
//
// In: a quad pattern, perhaps with the bindings of brTPF. Out: a page of its matches, with their count, a search
// form, and membership filters or links to them. A fragment is read once into a sorted copy, from which its pages,
// count and filters all come until it is too old.
package service

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

const path = "/fragments"

// Options are the choices of whoever runs the server.
type Options struct {
	// PageSize must be positive.
	PageSize int
	// MaxAge bounds how old the data in a first page or a filter may be, in our cache and others together.
	MaxAge  time.Duration
	Filters FilterKind
}

// pagingTime is how much longer than MaxAge a client may go on paging through the copy that it began with.
const pagingTime = 10 * time.Minute

// Service answers for the default repository. It is safe for concurrent use.
type Service struct {
	options Options
	cache   cache
}

// New returns a service that has read nothing yet.
func New(options Options) *Service {
	return &Service{options: options, cache: cache{
		budget: weight{memory: 64 << 20, disk: 1 << 30}, lifetime: options.MaxAge + pagingTime,
		entries: map[cacheKey]*entry{}, building: map[cacheKey]chan struct{}{},
	}}
}

// Routes returns the routes of the pages and of the filters.
func (s *Service) Routes() []web.Route {
	return []web.Route{{Path: path, Handle: s.handle((*exchange).page)}, {Path: filterPath, Handle: s.handle((*exchange).filter)}}
}

// Close frees the copies.
func (s *Service) Close() { s.cache.clear() }

// exchange is the work on one request.
type exchange struct {
	*Service
	w          *web.Response
	r          *web.Request
	repository *web.Repository
	skolems    skolemizer
	withGraphs bool // the format has named graphs

	admitted context.Context // nil until the database is needed
	// fresh is the oldest data that may be served, and shown the time of the oldest that is.
	fresh version
	shown time.Time
}

func (s *Service) handle(answer func(*exchange) ([]rdf.Quad, error)) func(*web.Response, *web.Request) error {
	// Only formats with graphs keep the controls apart from the data, so they come first.
	formats := slices.Clone(engine.Formats(sparql.Construct))
	rank := []rdf.Format{rdf.TriG, rdf.NQuads, rdf.Turtle, rdf.NTriples}
	formats = slices.DeleteFunc(formats, func(f *engine.Format) bool { return !slices.Contains(rank, f.Syntax()) })
	slices.SortFunc(formats, func(a, b *engine.Format) int { return slices.Index(rank, a.Syntax()) - slices.Index(rank, b.Syntax()) })
	return func(w *web.Response, r *web.Request) error {
		repository, err := r.Repository(web.Default)
		if err != nil {
			return err
		}
		w.Header.Add("Vary", "Accept")
		format, mediaType, err := web.Negotiate(r.Header["Accept"], formats)
		if err != nil {
			return err
		}
		now := time.Now()
		x := &exchange{
			Service: s, w: w, r: r, repository: repository, skolems: skolemizer(r.Base() + skolemPath),
			withGraphs: slices.Index(rank, format.Syntax()) < 2,
			fresh:      version{at: now.Add(-s.options.MaxAge), writes: repository.Engine.Writes()}, shown: now,
		}
		quads, err := answer(x)
		if err != nil {
			return err
		}
		return x.send(quads, format.Syntax(), mediaType)
	}
}

func (x *exchange) send(quads []rdf.Quad, format rdf.Format, mediaType string) error {
	var body bytes.Buffer
	out := rdf.NewWriter(&body, format)
	for _, q := range quads {
		if !x.withGraphs {
			q.Graph = rdf.Term{}
		}
		_ = out.Write(q) // Close repeats the error
	}
	if err := out.Close(); err != nil {
		return err
	}
	sum := sha256.Sum256(body.Bytes())
	tag := fmt.Sprintf(`"%s-%d"`, base64.RawURLEncoding.EncodeToString(sum[:15]), format)
	audience := "public"
	if x.r.User != "" || x.r.Header.Get("Authorization") != "" {
		audience = "private"
	}
	left := max(x.options.MaxAge-time.Since(x.shown), 0)
	x.w.Header.Set("Cache-Control", fmt.Sprintf("%s, max-age=%d, must-revalidate", audience, left/time.Second))
	x.w.Header.Set("ETag", "W/"+tag) // weak, as the body may yet be compressed
	for known := range strings.SplitSeq(strings.Join(x.r.Header.Values("If-None-Match"), ","), ",") {
		if known = strings.TrimPrefix(strings.TrimSpace(known), "W/"); known == tag || known == "*" {
			x.w.Status = http.StatusNotModified
			return nil
		}
	}
	x.w.SetType(mediaType)
	_, err := x.w.Write(body.Bytes())
	return err
}

func (x *exchange) now() version {
	return version{at: time.Now(), writes: x.repository.Engine.Writes()}
}

// use calls read with a value that is no older than oldest, which create makes if the cache has none.
func use[V value](x *exchange, name string, oldest version, create func(context.Context) (V, error), read func(V, version) error) error {
	key := cacheKey{repository: x.repository.Retired(), name: name}
	e := x.cache.find(key, oldest)
	if e == nil {
		// The turn comes first: nobody who has one then waits for a value whose maker waits for one.
		if x.admitted == nil {
			ctx, err := x.r.Admit(x.w, 0)
			if err != nil {
				return err
			}
			x.admitted = ctx
		}
		var err error
		e, err = x.cache.build(x.admitted, key, oldest, func() (_ *entry, err error) {
			e := &entry{version: x.now()}
			e.value, err = create(x.admitted)
			return e, err
		})
		if err != nil {
			return web.Overdue(x.admitted, err)
		}
	}
	defer x.cache.release(e)
	if e.at.Before(x.shown) {
		x.shown = e.at
	}
	return read(e.value.(V), e.version)
}

func (x *exchange) useCopy(s selection, oldest version, read func(*fragmentCopy, version) error) error {
	return use(x, "copy "+s.name(), oldest, func(ctx context.Context) (*fragmentCopy, error) {
		sorted := &sorter{memory: 8 << 20}
		defer sorted.runs.close()
		err := x.repository.Engine.ReadFragments(ctx, x.repository.Defaults, s.fragments, func(q rdf.Quad) error {
			if !s.keeps(q) {
				return nil
			}
			return sorted.add(q)
		})
		if err != nil {
			return nil, err
		}
		return sorted.finish()
	}, read)
}
