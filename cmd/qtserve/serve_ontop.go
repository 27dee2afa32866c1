package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/ontopweb"
	"github.com/qtserve/qtserve/internal/web"
)

// ontopServing holds the flags of the routes that Ontop's endpoint has.
type ontopServing struct{ ontop ontopweb.Options }

func (o *ontopServing) define(f *pflag.FlagSet) {
	f.BoolVar(&o.ontop.Dev, "dev", false, "serve /ontop/reformulate and /ontop/restart; implies --watch")
	f.StringVar(&o.ontop.Portal, "portal", "", "TOML `FILE` with the title and the example queries of the page at /")
	f.BoolVar(&o.ontop.NoPage, "disable-portal-page", false, "serve no page at /")
	f.BoolVar(&o.ontop.DownloadOntology, "enable-download-ontology", false, "serve the ontology's file at /ontology")
	f.StringVar(&o.ontop.PredefinedConfig, "predefined-config", "", "JSON `FILE` that describes the queries at /predefined/ID")
	f.StringVar(&o.ontop.PredefinedQueries, "predefined-queries", "", "TOML `FILE` with the texts of those queries")
	f.StringVar(&o.ontop.Contexts, "contexts", "", "JSON `FILE` with the JSON-LD contexts that their frames name")
	mark(f, pathMark, "portal", "predefined-config", "predefined-queries", "contexts")
}

func (s *setup) ontopRoutes(_ context.Context, site *web.Site) (_ []web.Route, stop func(), _ error) {
	o := s.ontop
	if (o.PredefinedConfig == "") != (o.PredefinedQueries == "") || o.Contexts != "" && o.PredefinedConfig == "" {
		return nil, nil, usagef("give both of them", "predefined queries need --predefined-config and --predefined-queries")
	}
	if s.isCalledAsOntop() && s.origins["listen"] == unset {
		logger.Info("Only this machine can connect, where Ontop listens on all interfaces", "hint", "add --listen 0.0.0.0:PORT, or set QTSERVE_LISTEN")
	}
	o.Ontologies = s.config.Ontologies
	routes, err := ontopweb.Routes(o, site)
	return routes, func() {}, err
}
