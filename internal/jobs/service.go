package jobs

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/web"
)

const (
	path = "/jobs"
	// sweepInterval is how long the table of an expired job may stay.
	sweepInterval = time.Minute
)

// Service serves the jobs of a site's default repository.
type Service struct {
	site   *web.Site
	runner *Runner
	// Tidy starts to remove expired jobs in the background, which sets a lazy repository up. Each change calls it too.
	Tidy func()
}

// NewService returns a service, which the caller closes after the last request.
func NewService(site *web.Site, limits Limits) *Service {
	s := &Service{site: site, runner: NewRunner(limits, site.Log)}
	s.Tidy = sync.OnceFunc(func() { s.runner.all.Go(s.keepTidy) })
	return s
}

// Close fails the jobs that have not ended, and gives back their leases.
func (s *Service) Close() { s.runner.Close() }

// Routes returns /jobs and all below it.
func (s *Service) Routes() []web.Route {
	return []web.Route{{Path: path, Below: true, Methods: []string{http.MethodPost, http.MethodDelete}, Handle: s.handle}}
}

func (s *Service) keepTidy() {
	ctx := s.runner.life
	ticks := time.NewTicker(max(min(cmp.Or(s.runner.limits.Expiry, sweepInterval), sweepInterval), lookInterval))
	defer ticks.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticks.C:
		}
		s.runner.noteSweep(ctx, s.sweep(ctx))
	}
}

func (s *Service) sweep(ctx context.Context) error {
	if len(s.site.IDs()) == 0 { // a broker has no repository
		return nil
	}
	repository, release, err := s.site.Lease(web.Default)
	if err != nil {
		return err
	}
	defer release()
	if db := repository.Engine.SharedDatabase(); db != nil && (repository.Writable || repository.JobsOnly) {
		return sweep(ctx, db)
	}
	return nil
}

// call is a request for a job.
type call struct {
	w  *web.Response
	r  *web.Request
	db *postgres.DB
	id string
}

func (s *Service) handle(w *web.Response, r *web.Request) error {
	if r.User == "" && r.Site.Policy().Users != nil {
		return web.Refuse(http.StatusUnauthorized, "send those of the user who made the job", "jobs need credentials")
	}
	repository, err := r.Repository(web.Default)
	if err != nil {
		return err
	}
	c := &call{w: w, r: r}
	if c.db, err = databaseOf(repository.Engine); err != nil {
		return err
	}
	var part string
	c.id, part, _ = strings.Cut(strings.TrimPrefix(r.URL.Path[len(path):], "/"), "/")
	var get, change func() error
	method := http.MethodPost // that of change
	switch {
	case c.id == "" && part == "":
		get, change = c.list, func() error { return s.submit(c) }
	case part == "":
		get, change, method = c.show, c.delete, http.MethodDelete
	case part == "results":
		get = c.results
	case part == "cancel":
		change = c.cancel
	default:
		return web.Refuse(http.StatusNotFound, "a job has /results and /cancel", "nothing is served at %q", r.URL.Path)
	}
	w.Header.Set("Cache-Control", "no-store")
	var allowed []string
	if get != nil {
		if allowed = append(allowed, http.MethodGet, http.MethodHead); r.Method == http.MethodGet || r.Method == http.MethodHead {
			return get()
		}
	}
	if change != nil {
		if allowed = append(allowed, method); r.Method == method {
			if err := r.MayRunJobs(repository); err != nil {
				return err
			}
			s.Tidy()
			return change()
		}
	}
	w.Header.Set("Allow", strings.Join(allowed, ", "))
	return web.Refuse(http.StatusMethodNotAllowed, "use "+w.Header.Get("Allow"), "%s does not take the method %s", r.URL.Path, r.Method)
}

func (s *Service) submit(c *call) error {
	params, err := web.ReadParams(c.w, c.r)
	if err != nil {
		return err
	}
	if params.Has("update") {
		return web.Refuse(http.StatusBadRequest, "send a SELECT, ASK, CONSTRUCT or DESCRIBE query", "%s takes no updates", path)
	}
	// This lease keeps the engine open through a reload, until the job has ended.
	repository, release, err := s.site.Lease(web.Default)
	if err != nil {
		return err
	}
	started := false
	defer func() {
		if !started {
			release()
		}
	}()
	order := Order{Owner: c.r.User, Name: params.Get("name")}
	if order.Request, order.Timeout, err = web.QueryOf(params, repository.Defaults); err != nil {
		return err
	}
	order.Request.Base = c.r.Base() + "/sparql"
	ctx, err := c.r.Admit(c.w, 0)
	if err != nil {
		return err
	}
	t, err := s.runner.start(ctx, repository.Engine, order, func(error) { release() })
	if errors.Is(err, web.ErrOverloaded) {
		c.w.Header.Set("Retry-After", "10")
	}
	if err != nil {
		return web.Overdue(ctx, err)
	}
	started = true
	job, err := t.read(ctx)
	if err != nil {
		return web.Overdue(ctx, err)
	}
	c.w.Status = http.StatusAccepted
	c.w.Header.Set("Location", c.address(job))
	return c.send(c.linked(job))
}

func (c *call) address(job *Job) string { return c.r.Base() + path + "/" + job.ID }

// linked is a job with its addresses.
type linked struct {
	*Job
	URL     string `json:"url"`
	Results string `json:"results,omitempty"`
}

func (c *call) linked(job *Job) linked {
	l := linked{Job: job, URL: c.address(job)}
	if job.State == done {
		l.Results = l.URL + "/results"
	}
	return l
}

func (c *call) send(value any) error {
	c.w.SetType("application/json")
	return WriteJSON(c.w, value)
}

// WriteJSON prints a job for people and programs alike.
func WriteJSON(w io.Writer, value any) error {
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	out.SetIndent("", "  ")
	return out.Encode(value)
}

func (c *call) list() error {
	jobs, err := read(c.r.Context(), c.db, "owner = $1 AND "+unexpired, c.r.User)
	if err != nil {
		return err
	}
	all := make([]linked, len(jobs))
	for i, job := range jobs {
		job.Columns = nil
		all[i] = c.linked(job)
	}
	return c.send(map[string]any{"jobs": all})
}

func (c *call) find() (*Job, error) { return find(c.r.Context(), c.db, c.r.User, c.id) }

func (c *call) show() error {
	job, err := c.find()
	if err != nil {
		return err
	}
	return c.send(c.linked(job))
}

func (c *call) cancel() error {
	job, err := c.find()
	if err == nil && job.State == running {
		_, err = fail(c.r.Context(), c.db, job.key, "the job was cancelled")
	}
	if err != nil {
		return err
	}
	return c.show()
}

func (c *call) delete() error {
	job, err := c.find()
	if err == nil {
		err = job.checkFormat()
	}
	if err != nil {
		return err
	}
	c.w.Status = http.StatusNoContent
	if err = discard(c.r.Context(), c.db, job.key); sqlState(err) == dependedOn {
		return web.Refuse(http.StatusConflict, "drop that first", "something in the database, such as a view, depends on the table %s", job.Table)
	}
	return err
}

func (c *call) results() error {
	params, err := web.ReadParams(c.w, c.r)
	if err != nil {
		return err
	}
	p, err := pageOf(params)
	if err != nil {
		return err
	}
	ctx, err := c.r.Admit(c.w, 0)
	if err != nil {
		return err
	}
	job, err := c.find()
	switch {
	case err != nil:
		return err
	case params.Has(runParam) && params.Get(runParam) != job.key:
		return web.Refuse(http.StatusGone, "start again from its first page", "the job %q has been replaced since this link was made", job.ID)
	case job.State == running:
		c.w.Header.Set("Retry-After", "1")
		return web.Refuse(http.StatusConflict, "wait until its state is done", "the job %q is still running", job.ID)
	case job.State != done:
		return web.Refuse(http.StatusConflict, "run it again", "the job %q has failed: %s", job.ID, job.Error)
	}
	if err := job.checkFormat(); err != nil {
		return err
	}
	c.w.Header.Set("Vary", "Accept")
	f, mediaType, err := web.Negotiate(c.r.Header["Accept"], engine.Formats(forms[job.Form]))
	if err != nil {
		return err
	}
	c.w.SetType(mediaType)
	if forms[job.Form] == sparql.Ask {
		p = page{limit: 1} // any other page would say false
	}
	c.w.Header.Set("Link", strings.Join(p.links(c.address(job)+"/results", job), ", "))
	c.w.NameFailedSources(job.FailedSources)
	return web.Overdue(ctx, p.write(ctx, c.w, f, c.db, job))
}
