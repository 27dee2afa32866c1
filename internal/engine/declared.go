package engine

import (
	"context"
	"fmt"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/dbschema"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/lens"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

// warn logs each of the errors, which may be joined ones, with its hint.
func (c *Config) warn(ending string, errs ...error) {
	for _, err := range errs {
		if joined, ok := err.(interface{ Unwrap() []error }); ok { //nolint:errorlint // only the outermost error may be a join
			c.warn(ending, joined.Unwrap()...)
		} else if hint := errors.FlattenHints(err); hint != "" {
			c.Logger.Warn(err.Error()+ending, "hint", hint)
		} else {
			c.Logger.Warn(err.Error() + ending)
		}
	}
}

// readMetadata returns nil if the configuration has none.
func (c *Config) readMetadata() (*dbschema.Metadata, error) {
	if c.Metadata == "" {
		return nil, nil
	}
	text, err := c.readText(c.Metadata)
	if err != nil {
		return nil, err
	}
	return dbschema.ParseMetadata(c.Metadata, text)
}

// isOffline reports whether metadata stands in for the database.
func (c *Config) isOffline() bool {
	return c.TranslateOnly && c.Metadata != "" && c.Database == "" && len(c.Init) == 0
}

// createSchema gives a temporary database the tables of the metadata, so that it can tell the types of the mappings' SQL.
func (e *Engine) createSchema(ctx context.Context, config *Config, m *dbschema.Metadata) error {
	builtIn := map[string]bool{}
	err := e.db.Query(ctx, "SELECT typname FROM pg_type WHERE typnamespace = 'pg_catalog'::regnamespace", func(row [][]byte) error {
		builtIn[string(row[0])] = true
		return nil
	})
	if err != nil {
		return err
	}
	script, searchPath := m.Schema(builtIn)
	for i, schema := range searchPath {
		searchPath[i] = sqlsource.Quote(schema)
	}
	if err := e.db.Write(ctx, func(tx pgx.Tx) error { return tx.Conn().PgConn().Exec(ctx, script).Close() }); err != nil {
		return errors.Wrap(err, config.Metadata)
	}
	e.db.Close()
	e.db, err = postgres.Open(ctx, e.server.URL(), postgres.Options{Settings: map[string]string{"search_path": strings.Join(searchPath, ", ")}})
	return err
}

// declare adds to the catalog what the user says about the database: metadata, constraints, and then lenses.
func (e *Engine) declare(ctx context.Context, config *Config, metadata *dbschema.Metadata) error {
	if metadata != nil {
		added, warnings := metadata.Declare(e.catalog)
		if config.warn("", warnings...); len(added) > 0 && !config.isOffline() {
			config.Logger.Warn(fmt.Sprintf("%s: constraints that the database does not enforce are trusted: %d in all, such as the %s", config.Metadata, len(added), added[0]),
				"hint", "answers are wrong if the data breaks one; Ontop's extract-db-metadata also lists partial indexes as keys")
		}
	}
	if config.Constraints != "" {
		text, err := config.readText(config.Constraints)
		if err != nil {
			return err
		}
		config.warn("", dbschema.Constraints(config.Constraints, text, e.catalog)...)
	}
	if config.Lenses == "" {
		return nil
	}
	text, err := config.readText(config.Lenses)
	if err != nil {
		return err
	}
	result, err := lens.Define(ctx, config.Lenses, text, e.catalog, e.describer())
	if err != nil {
		return err
	}
	e.placeLenses()
	if config.warn("", result.Warnings...); config.SkipBadLenses {
		config.warn("; the lens is left out", result.Faults...)
		return nil
	}
	return errors.Join(result.Faults...)
}

// databaseOnly returns the part of a configuration that says how to reach the database.
func (c *Config) databaseOnly() *Config {
	return &Config{Database: c.Database, Connection: c.Connection, Init: c.Init, Files: c.Files, Logger: c.Logger}
}

// ExtractMetadata returns the catalog of the configuration's database as Ontop's JSON. It reads no other file than Init.
func ExtractMetadata(ctx context.Context, config Config) (_ []byte, err error) {
	defer fault.Recover(&err)
	e := &Engine{}
	defer func() { err = errors.Join(err, e.Close()) }()
	if err := e.connect(ctx, config.databaseOnly()); err != nil {
		return nil, err
	}
	return dbschema.Extract(e.catalog)
}
