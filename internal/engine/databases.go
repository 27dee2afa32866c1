package engine

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/identity"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
)

// Named says which mappings read other PostgreSQL databases than that of Config.Database.
type Named struct {
	// Databases holds NAME=URL for each.
	Databases []string
	// Of has the name of the database for each of Config.Mappings, in their order, or nothing for Config.Database.
	Of []string
}

// IsDatabaseName reports whether a database may have this name.
func IsDatabaseName(name string) bool {
	ok, _ := regexp.MatchString(`^[A-Za-z][\w-]*$`, name) // the expression is valid
	return ok
}

func (n *Named) isSet() bool { return len(n.Databases) > 0 || cmp.Or(n.Of...) != "" }

// databases are those of an engine that has several. Its T-mappings have the rules of all, and each table knows its database.
type databases struct {
	main  *namedDatabase   // the engine's own, whose tables have no Database
	named []*namedDatabase // the others
}

// namedDatabase names itself in its errors.
type namedDatabase struct {
	name   string // empty for Config.Database
	config *Config
	engine *Engine  // set up only as far as its connection and catalog
	via    database // takes the place of the engine's pool, if it is set
}

// namedDatabases returns each database that has mappings, in the order of the configuration. No error shows a URL.
func (c *Config) namedDatabases() (all []*namedDatabase, unnamed []string, _ error) {
	var names []string
	var faults []error
	for i, entry := range c.Remote.Named.Databases {
		name, url, _ := strings.Cut(entry, "=")
		scheme, _, _ := strings.Cut(strings.TrimPrefix(url, "jdbc:"), ":")
		switch {
		case !IsDatabaseName(name) || scheme != "postgres" && scheme != "postgresql":
			return nil, nil, source.Errorf(source.Pos{}, "write NAME=postgres://USER@HOST/DATABASE, with a name of letters, digits, _ and - that starts with a letter",
				"--named-db number %d is not a name and the URL of a PostgreSQL database", i+1)
		case slices.Contains(names, name):
			return nil, nil, source.Errorf(source.Pos{}, "give each its own name", "--named-db names the database %s twice", name)
		}
		// The user, password and SQL of Config.Database are not for other servers.
		own := &Config{Database: url, Files: c.Files, BaseIRI: c.BaseIRI, Switches: c.Switches, Logger: c.Logger}
		own.Connection = postgres.Options{MaxConns: c.Connection.MaxConns, Settings: c.Connection.Settings}
		names, all = append(names, name), append(all, &namedDatabase{name: name, config: own, engine: &Engine{}})
	}
	for i, file := range c.Mappings {
		if i >= len(c.Remote.Named.Of) || c.Remote.Named.Of[i] == "" {
			unnamed = append(unnamed, file)
		} else if at := slices.Index(names, c.Remote.Named.Of[i]); at >= 0 {
			all[at].config.Mappings = append(all[at].config.Mappings, file)
		} else {
			faults = append(faults, unknownDatabase(file, c.Remote.Named.Of[i], names))
		}
	}
	if len(faults) > 0 {
		return nil, nil, errors.Join(faults...)
	}
	return slices.DeleteFunc(all, func(d *namedDatabase) bool {
		if len(d.config.Mappings) == 0 {
			c.Logger.Warn("no mapping reads the database "+d.name, "hint", "write -m FILE@"+d.name)
		}
		return len(d.config.Mappings) == 0
	}), unnamed, nil
}

func unknownDatabase(file, name string, names []string) error {
	hint := "add --named-db " + name + "=postgres://USER@HOST/DATABASE"
	if len(names) > 0 {
		hint += ", or use one of " + strings.Join(names, ", ")
	}
	return source.Errorf(source.Pos{File: file}, hint, "there is no database named %s", name)
}

// refuseNamed returns an error if there are named databases, which something cannot be used with.
func (c *Config) refuseNamed(what string) error {
	if !c.Remote.Named.isSet() {
		return nil
	}
	return source.Errorf(source.Pos{}, "leave out one of them", "%s is not supported with named databases (--named-db, -m FILE@NAME)", what)
}

// loadNamed is loadMappings for several databases. Without Config.Database, the first named one takes its place.
func (e *Engine) loadNamed(ctx context.Context, config *Config) ([]assertion.Assertion, error) {
	switch {
	case config.Rules != "":
		return nil, config.refuseNamed("--sparql-rules")
	case config.usesTrino():
		return nil, config.refuseNamed("Trino")
	case config.SameAs:
		return nil, config.refuseNamed("ontop.sameAs")
	}
	named, unnamed, err := config.namedDatabases()
	if err != nil {
		return nil, err
	}
	own := *config
	own.Mappings, own.Remote.Named = unnamed, Named{}
	main := &namedDatabase{config: &own, engine: e}
	if own.Database == "" && len(unnamed)+len(own.Init) == 0 && !own.Store && len(named) > 0 {
		main.name, own.Database, own.Mappings = named[0].name, named[0].config.Database, named[0].config.Mappings
		named = named[1:]
	}
	if len(named) > 0 {
		e.databases = &databases{main: main, named: named}
	}
	all := append([]*namedDatabase{main}, named...)
	loaded, steps := make([][]assertion.Assertion, len(all)), make([]func() error, len(all))
	for i, d := range all {
		steps[i] = func() (err error) { loaded[i], err = d.load(ctx, d == main); return err }
	}
	err = concurrently(steps...)
	assertions := slices.Concat(loaded...)
	if i := slices.IndexFunc(assertions, func(a assertion.Assertion) bool { return a.Predicate.Constant.Value() == identity.CanonicalOf }); i >= 0 && len(named) > 0 {
		err = errors.Join(err, &source.InputError{At: assertions[i].At, Err: config.refuseNamed("obda:isCanonicalIRIOf")})
	}
	return assertions, err
}

func (d *namedDatabase) load(ctx context.Context, isMain bool) ([]assertion.Assertion, error) {
	assertions, err := d.engine.loadMappings(ctx, d.config)
	if err != nil || isMain {
		return assertions, d.blame(err)
	}
	err = d.engine.survey(ctx, inputs{assertions: assertions}) // first, as it skips tables with a Database
	for _, t := range d.engine.catalog.Tables {
		t.Database = d.name
	}
	for _, a := range assertions {
		for _, t := range a.Source.Tables {
			t.Database = d.name
		}
	}
	return assertions, d.blame(err)
}

// blame puts the database's name before an error, or before each of joined ones.
func (d *namedDatabase) blame(err error) error {
	if err == nil || d.name == "" {
		return err
	}
	var joined interface{ Unwrap() []error }
	if errors.As(err, &joined) && joined.(error).Error() == err.Error() {
		var each []error
		for _, err := range joined.Unwrap() {
			each = append(each, d.blame(err))
		}
		return errors.Join(each...)
	}
	return errors.Wrapf(err, "database %s", d.name)
}

// ping checks the named databases. A nil d has none.
func (d *databases) ping(ctx context.Context) error {
	if d == nil {
		return nil
	}
	var steps []func() error
	for _, other := range d.named {
		steps = append(steps, func() error { return other.blame(other.engine.Ping(ctx)) })
	}
	return concurrently(steps...)
}

func (d *databases) close() {
	if d == nil {
		return
	}
	for _, other := range d.named {
		_ = other.engine.Close() // only an embedded database can fail to close
	}
}

// catalogs gives them by catalog.Table.Database.
func (d *databases) catalogs() map[string]*catalog.Catalog {
	all := map[string]*catalog.Catalog{"": d.main.engine.catalog}
	for _, other := range d.named {
		all[other.name] = other.engine.catalog
	}
	return all
}
