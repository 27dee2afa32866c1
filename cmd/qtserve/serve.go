package main

import (
	"context"
	"net"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/web"
)

func serveCommand() *cobra.Command {
	s := newSetup()
	command := newCommand(&cobra.Command{
		Use:     "serve",
		Aliases: []string{"endpoint"},
		Short:   "Serve SPARQL over HTTP",
		Example: "  qtserve serve -t ontology.owl -m mapping.obda --db postgres://localhost/wells",
	}, func(ctx context.Context) error {
		if err := s.resolve(); err != nil {
			return err
		}
		return s.serve(ctx, func(*engine.Engine) error { return nil })
	})
	s.addListenFlags(command.Flags())
	s.addEngineFlags(command.Flags())
	return command
}

// serve sets up an engine, shows it to first, and answers requests until ctx ends. It listens before the
// setup: a port in use is reported at once, and an early client waits rather than fails.
func (s *setup) serve(ctx context.Context, first func(*engine.Engine) error) error {
	listener, err := net.Listen("tcp", s.address())
	if err != nil {
		return errors.WithHint(errors.Newf("cannot listen at %s: %v", s.address(), errors.UnwrapAll(err)),
			"choose another address with --port N or --listen HOST:PORT")
	}
	defer listener.Close()
	s.config.Store = s.config.Store || s.writable
	return s.withEngine(ctx, func(e *engine.Engine) error {
		if err := first(e); err != nil {
			return err
		}
		logger.Info("Serving SPARQL at http://" + listener.Addr().String() + "/sparql (Ctrl-C stops)")
		site := web.NewSite(logger, &web.Repository{ID: web.Default, Engine: e, Defaults: s.options, Writable: s.writable})
		var routes []web.Route
		for _, mount := range []mount{s.workbenchRoutes, s.rdf4jRoutes, s.fragmentsRoutes, s.ontopRoutes} {
			more, stop, err := mount(ctx, site)
			if err != nil {
				return err
			}
			defer stop()
			routes = append(routes, more...)
		}
		return server.New(site, routes...).Serve(ctx, listener)
	})
}

// mount starts a part of the server. Its stop is called after the last request, and gives back all leases.
type mount func(context.Context, *web.Site) (_ []web.Route, stop func(), _ error)
