// Package ontopweb serves the routes that Ontop's endpoint has besides /sparql.
//
// In: the files of the portal and of predefined queries, and which routes are switched on. Out: those routes.
package ontopweb

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/web"
)

// Options say what is served. The strings name files, and may be empty.
type Options struct {
	Dev, NoPage, DownloadOntology bool

	Portal, PredefinedConfig, PredefinedQueries, Contexts string
	Ontologies                                            []string
}

// content is what the files say.
type content struct {
	portal     string
	predefined map[string]*predefined
}

type server struct {
	Options
	content atomic.Pointer[content]
}

// Routes reads the files, and returns the routes. Each reload of the site, which must be loaded, reads them again.
func Routes(o Options, site *web.Site) ([]web.Route, error) {
	s := &server{Options: o}
	if err := s.load(site.Log); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc([]string{o.Portal, o.PredefinedConfig, o.PredefinedQueries, o.Contexts}, isPipe) {
		site.OnReload(func() error { return s.load(site.Log) })
	}
	post := []string{http.MethodPost}
	routes := []web.Route{
		{Path: "/ontop/portalConfig", Handle: s.portalConfig},
		{Path: "/ontop/reformulate", Methods: post, Handle: only(o.Dev, "--dev", reformulate)},
		{Path: "/ontop/restart", Methods: post, Handle: only(o.Dev, "--dev", restart)},
		{Path: "/ontology", Methods: post, Handle: only(o.DownloadOntology, "--enable-download-ontology", s.ontology)},
		{Path: predefinedPath, Below: true, Methods: post, Handle: only(o.PredefinedConfig != "", "--predefined-config", s.answer)},
	}
	if o.NoPage {
		routes = append(routes, web.Route{Path: "/", Handle: func(*web.Response, *web.Request) error {
			return web.Refuse(http.StatusNotFound, "queries go to /sparql", "the page is switched off by --disable-portal-page")
		}})
	}
	return routes, nil
}

type handler = func(*web.Response, *web.Request) error

// only puts a refusal that names the flag in the place of a route that is switched off.
func only(on bool, flag string, handle handler) handler {
	if on {
		return handle
	}
	return func(_ *web.Response, r *web.Request) error {
		return web.Refuse(http.StatusNotFound, "start the server with "+flag, "%s is switched off", r.URL.Path)
	}
}

func (o *Options) read(log *slog.Logger) (*content, error) {
	portal, portalErr := readPortal(o.Portal, log)
	queries, err := o.readPredefined(log)
	return &content{portal: portal, predefined: queries}, errors.Join(portalErr, err)
}

// load leaves the old content if a file is bad.
func (s *server) load(log *slog.Logger) error {
	fresh, err := s.read(log)
	if err == nil {
		s.content.Store(fresh)
	}
	return err
}

// isPipe tells a file that would look empty the second time.
func isPipe(file string) bool {
	info, err := os.Stat(file)
	return err == nil && !info.Mode().IsRegular()
}

// readPortal returns a portal file as JSON.
func readPortal(file string, log *slog.Logger) (string, error) {
	if file == "" {
		return "{}", nil
	}
	text, err := source.ReadFile(file)
	if err != nil {
		return "", err
	}
	var portal struct {
		Title     string `json:"title,omitempty"`
		TabGroups []struct {
			Name string `json:"name"`
			Tabs []struct {
				Name  string `json:"name"`
				Query string `json:"query"`
			} `json:"tabs,omitempty"`
		} `json:"tabGroups,omitempty"`
	}
	unknown, err := settings.DecodeTOML(file, text, &portal)
	if err != nil {
		return "", err
	}
	warnOfKeys(log, file, unknown)
	spelled, err := json.Marshal(portal)
	return string(spelled), err
}

func warnOfKeys(log *slog.Logger, file string, keys []string) {
	if len(keys) > 0 {
		log.Warn(file + ": these keys have no effect in qtserve: " + strings.Join(keys, ", "))
	}
}

func (s *server) portalConfig(w *web.Response, _ *web.Request) error {
	w.Set("application/json", s.content.Load().portal)
	return nil
}

func reformulate(w *web.Response, r *web.Request) error {
	repository, err := r.Repository(web.Default)
	if err != nil {
		return err
	}
	request, timeout, err := web.ReadQuery(w, r, repository.Defaults)
	if err != nil {
		return err
	}
	if _, err := r.Admit(w, timeout); err != nil {
		return err
	}
	var query *engine.Query
	var sql string
	if query, err = repository.Engine.Prepare(request); err == nil {
		sql, err = query.SQL()
	}
	if err != nil {
		return web.BadQuery(err)
	}
	w.Set(web.PlainText, sql)
	return nil
}

func restart(w *web.Response, r *web.Request) error {
	if r.Method != http.MethodPost {
		w.Header.Set("Allow", http.MethodPost)
		return web.Refuse(http.StatusMethodNotAllowed, "use POST", "%s changes the server", r.URL.Path)
	}
	if err := r.MayManage(); err != nil {
		return err
	}
	w.Status = http.StatusNoContent
	return r.Site.Reload(r.Context())
}

func (s *server) ontology(w *web.Response, _ *web.Request) error {
	if len(s.Ontologies) == 0 {
		return web.Refuse(http.StatusNotFound, "start the server with -t FILE", "there is no ontology file")
	}
	text, err := source.ReadFile(s.Ontologies[0])
	if err != nil {
		return err
	}
	w.SetType(web.PlainText)
	_, err = w.Write(text)
	return err
}
