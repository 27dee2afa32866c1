package engine

import (
	"context"
	"fmt"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/embedded"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/trino"
)

// EmbeddedDir tells whether a Config.Database names an embedded database, and the folder that keeps it, if any.
func EmbeddedDir(database string) (dir string, ok bool) {
	if database == "" || database == "embedded" {
		return "", true
	}
	if dir, ok = strings.CutPrefix(database, "embedded:"); !ok {
		return "", false
	}
	return dir, true
}

func needsDatabase(file string) error {
	return source.Errorf(source.Pos{File: file},
		"name the database with --db postgres://USER@HOST/DATABASE, or give its schema with --init FILE", "mappings need a database")
}

// oldestPostgres is the first version whose numeric has infinities, which our SQL names.
const oldestPostgres = 14

// connect opens the database, reads its catalog, and adds what the user declares.
func (e *Engine) connect(ctx context.Context, config *Config) error {
	if config.isRemoteOnly() {
		e.catalog = &catalog.Catalog{}
		return nil
	}
	metadata, err := config.readMetadata()
	if err != nil {
		return err
	}
	if err := e.openDatabase(ctx, config); err != nil {
		return err
	}
	if config.isOffline() {
		if err := e.createSchema(ctx, config, metadata); err != nil {
			return err
		}
	}
	if e.catalog, err = e.db.Catalog(ctx); err != nil {
		return err
	}
	if major := e.catalog.Version / 10000; major < oldestPostgres {
		config.Logger.Warn(fmt.Sprintf("the database is PostgreSQL %d, on which some queries will fail", major),
			"hint", fmt.Sprintf("upgrade it to %d or later", oldestPostgres))
	}
	e.hideStore()
	if config.Trino != "" {
		if err := e.openCluster(ctx, config.Trino, "", ""); err != nil {
			return err
		}
	}
	return e.declare(ctx, config, metadata)
}

// isRemoteOnly reports whether all the data is at other servers, so that no database is needed.
func (c *Config) isRemoteOnly() bool {
	return c.Remote.IsSet() && !c.Store && c.Database+c.Bundle+c.Rules == "" && len(c.Mappings)+len(c.Init)+len(c.Facts)+len(c.Ontologies) == 0
}

func (e *Engine) openDatabase(ctx context.Context, config *Config) (err error) {
	url, options := config.Database, config.Connection
	dir, isEmbedded := EmbeddedDir(url)
	switch {
	case url == "" && len(config.Mappings) > 0 && len(config.Init) == 0 && !config.isOffline():
		return needsDatabase(config.Mappings[0])
	case trino.IsURL(url):
		return source.Errorf(source.Pos{}, "give PostgreSQL's URL in --db", "this command cannot use Trino")
	case url == "embedded:":
		return source.Errorf(source.Pos{}, "write embedded:DIR to keep the data, or embedded for a temporary database",
			`the database "embedded:" names no folder`)
	case !isEmbedded && len(config.Init) > 0:
		return source.Errorf(source.Pos{File: config.Init[0]}, "use --db embedded, or run the script yourself with psql",
			"scripts run only on an embedded database: qtserve does not change yours")
	case isEmbedded:
		if err := e.startEmbedded(ctx, config, dir); err != nil {
			return err
		}
		url = e.server.URL()
	}
	e.db, err = postgres.Open(ctx, url, options)
	return err
}

func (e *Engine) startEmbedded(ctx context.Context, config *Config, dir string) (err error) {
	e.server, err = embedded.Start(ctx, embedded.Options{
		Dir: dir, Init: config.Init, Files: config.Files,
		Notify: func(message string) { config.Logger.Info(message) },
	})
	if err == nil && !e.server.Fresh() && len(config.Init) > 0 {
		config.Logger.Info("the database in " + dir + " exists, so these scripts were not run: " + strings.Join(config.Init, ", "))
	}
	return err
}
