package main

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/embedded"
	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/web"
)

// catalogue turns the settings into repositories, at the start and at each reload.
type catalogue struct {
	started *setup
	again   func() (*setup, error)
	files   *watchlist
	// databases are the embedded ones, by databaseKey. They outlive the engines, and so keep their data over a reload.
	databases map[string]*embedded.Server
	// latest holds each repository's last engine, if its files are watched.
	latest map[string]*engine.Engine
}

func newCatalogue(started *setup, again func() (*setup, error)) *catalogue {
	return &catalogue{started: started, again: again, files: newWatchlist(), databases: map[string]*embedded.Server{}, latest: map[string]*engine.Engine{}}
}

// member is a repository that is yet to be opened, or why it cannot be.
type member struct {
	id    string
	setup *setup
	err   error
}

// sources gives the members the first time, and after that reads the settings again.
func (c *catalogue) sources(members []member) func() ([]web.Source, error) {
	return func() (sources []web.Source, _ error) {
		defer func() { members = nil }()
		if members == nil {
			c.files.refresh()
			if pipe := c.files.pipe(); pipe != "" { // it would now look empty, or never end
				return nil, source.Errorf(source.Pos{File: pipe}, "restart the server, or give it a file", "a pipe cannot be read again")
			}
			s, err := c.again()
			if s != nil {
				c.files.add(s.inputFiles()...)
			}
			if err != nil {
				return nil, err
			}
			c.warnOfFixedSettings(s)
			if members, err = c.membersOf(s); err != nil {
				return nil, err
			}
		}
		for _, m := range members {
			sources = append(sources, web.Source{ID: m.id, Open: func(ctx context.Context) (*web.Repository, error) { return c.open(ctx, m) }})
		}
		return sources, nil
	}
}

// ownKeys are the settings of the server that each repository has for itself.
var ownKeys = []string{"title", "writable"}

func (c *catalogue) warnOfFixedSettings(s *setup) {
	changed := slices.DeleteFunc(s.servingKeys(), func(key string) bool {
		return key == "repository" || slices.Contains(ownKeys, key) || s.flags.Lookup(key).Value.String() == c.started.flags.Lookup(key).Value.String()
	})
	if len(changed) > 0 {
		logger.Warn("these changed settings take effect only at a restart: " + strings.Join(changed, ", "))
	}
}

// membersOf lists the command's own repository, if it has one, and then those of --repository.
func (c *catalogue) membersOf(s *setup) (members []member, _ error) {
	c.files.add(s.inputFiles()...)
	if s.hasInputs() || len(s.repositories) == 0 {
		members = append(members, member{id: web.Default, setup: s})
	}
	for _, entry := range s.repositories {
		id, file, _ := strings.Cut(entry, "=")
		if slices.ContainsFunc(members, func(m member) bool { return m.id == id }) {
			return nil, usagef("give each its own ID; "+web.Default+" is that of the command's own ontology, mappings and database",
				"there are two repositories with the ID %q", id)
		}
		if s.origins["repository"] == fromConfig && !filepath.IsAbs(file) {
			file = filepath.Join(filepath.Dir(s.configPath()), file)
		}
		c.files.add(file)
		own, err := s.repositorySetup(file)
		c.files.add(own.inputFiles()...)
		members = append(members, member{id: id, setup: own, err: err})
	}
	return members, nil
}

// repositorySetup reads a repository's configuration. Neither the server's flags nor the environment reach into it,
// except that --writable opens a store that it has.
func (s *setup) repositorySetup(file string) (*setup, error) {
	own := newSetup()
	own.leftoverMemory = s.leftoverMemory
	if err := own.resolveFile(file); err != nil {
		return own, err
	}
	if own.origins["writable"] == unset {
		own.writable = s.writable && own.config.Store
	}
	if !own.hasInputs() && !own.writable {
		return own, source.Errorf(source.Pos{File: file}, "add keys such as mapping, db, ontology or facts", "there is nothing to query")
	}
	ignored := slices.DeleteFunc(own.servingKeys(), func(key string) bool {
		return own.origins[key] != fromConfig || slices.Contains(ownKeys, key) || key == "max-leftover-memory"
	})
	if len(ignored) > 0 {
		logger.Warn(file + ": these keys belong to the server, and have no effect in a repository: " + strings.Join(ignored, ", "))
	}
	return own, nil
}

func (c *catalogue) open(ctx context.Context, m member) (*web.Repository, error) {
	if m.err != nil {
		return nil, m.err
	}
	s := *m.setup
	s.config.Store = s.config.Store || s.writable && s.origins["store"] == unset
	s.config.LeftoverMemory = int(s.leftoverMemory)
	key := databaseKey(m.id, s.config.Database)
	if running := c.databases[key]; running != nil {
		s.config.Database, s.config.Init = running.URL(), nil
	}
	e, err := s.openEngine(ctx)
	c.watchImports(ctx, m.id, e)
	if err != nil {
		if m.id != web.Default && ctx.Err() == nil {
			err = errors.Join(errors.Newf("cannot set up the repository %s", m.id), err)
		}
		return nil, err
	}
	if started := e.DetachDatabase(); started != nil {
		c.databases[key] = started
	}
	return &web.Repository{
		ID: m.id, Title: cmp.Or(s.title, m.id), Engine: e, Defaults: s.options,
		Writable: s.writable && s.config.Store, JobsOnly: s.writable && !s.config.Store,
	}, nil
}

// watchImports adds the files that only the ontologies name. After a failure, the last engine finds the new ones.
func (c *catalogue) watchImports(ctx context.Context, id string, opened *engine.Engine) {
	e := cmp.Or(opened, c.latest[id])
	if e == nil || !c.started.watch || c.started.config.Files != nil {
		return
	}
	c.latest[id] = e
	files, _ := e.Files(ctx) // the setup reports the faults of the files
	c.files.add(files...)
}

// databaseKey is the folder of a kept database, which repositories can share, and the ID of a temporary one's repository.
func databaseKey(id, database string) string {
	switch dir, isEmbedded := engine.EmbeddedDir(database); {
	case !isEmbedded:
		return ""
	case dir == "":
		return id
	default:
		absolute, _ := filepath.Abs(dir) // without a working folder the database does not start
		return absolute
	}
}

func (c *catalogue) stopDatabases() (err error) {
	for _, database := range c.databases {
		err = errors.Join(err, database.Stop())
	}
	return err
}

// connectionsOf adds up the sizes of the members' pools.
func connectionsOf(members []member) (n int) {
	for _, m := range members {
		n += postgres.PoolSize(m.setup.config.Database, m.setup.config.Connection)
	}
	return n
}

func (s *setup) configPath() string { return cmp.Or(s.configFile, os.Getenv(variableOf("config"))) }

// inputFiles lists the files that the settings name.
func (s *setup) inputFiles() []string {
	files := []string{s.configPath()}
	s.flags.VisitAll(func(flag *pflag.Flag) {
		switch list, isList := flag.Value.(pflag.SliceValue); {
		case !isMarked(flag, pathMark):
		case isList:
			files = append(files, list.GetSlice()...)
		default:
			files = append(files, flag.Value.String())
		}
	})
	return files
}

// repositoryList is a repeatable flag that takes ID=FILE.
type repositoryList []string

func (r *repositoryList) Set(text string) error {
	if ok, _ := regexp.MatchString(`^\w[\w.-]*=.`, text); !ok {
		return errors.New("it must be ID=CONFIG.yaml, with an ID of letters, digits, _, . and -")
	}
	*r = append(*r, text)
	return nil
}

func (r *repositoryList) String() string { return strings.Join(*r, ",") }
func (r *repositoryList) Type() string   { return repeatable }
