package main

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/translate"
)

// origin is where a setting came from. A later one overrides an earlier one.
type origin uint8

const (
	unset origin = iota // which leaves it to Ontop's properties, or to the default
	fromConfig
	fromEnvironment
	fromCommandLine
)

// resolve fills in what the command line has left open.
func (s *setup) resolve() error {
	if err := s.applyEnvironment(s.keys()); err != nil {
		return err
	}
	if file := cmp.Or(s.configFile, os.Getenv(variableOf("config"))); file != "" {
		text, err := source.ReadFile(file)
		if err != nil {
			return err
		}
		if err := s.applyConfig(file, text); err != nil {
			return err
		}
	}
	// Scripts belong to the embedded database that they were configured with.
	if _, embedded := engine.EmbeddedDir(s.config.Database); !embedded && s.origins["db"] > s.origins["init"] {
		s.config.Init = nil
	}
	if s.properties == "" {
		return nil
	}
	return s.applyProperties()
}

func variableOf(flag string) string {
	return "QTSERVE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// keys lists the names of the settings.
func (s *setup) keys() (keys []string) {
	s.flags.VisitAll(func(flag *pflag.Flag) { keys = append(keys, flag.Name) })
	return keys
}

func (s *setup) applyEnvironment(keys []string) error {
	var faults []error
	for _, key := range keys {
		flag, values := s.flags.Lookup(key), []string{os.Getenv(variableOf(key))}
		switch {
		case flag.Changed:
			s.origins[key] = fromCommandLine
			continue
		case values[0] == "":
			continue
		case flag.Value.Type() == repeatable:
			values = filepath.SplitList(values[0])
		}
		s.origins[key] = fromEnvironment
		for _, value := range values {
			if err := flag.Value.Set(value); err != nil {
				faults = append(faults, errors.WithHint(errors.Newf("%s cannot be %q", variableOf(key), value), err.Error()))
			}
		}
	}
	return usage(errors.Join(faults...))
}

func (s *setup) applyConfig(file string, text []byte) error {
	keys := s.keys()
	config, err := settings.ParseConfig(file, text, keys)
	faults := []error{err}
	for _, key := range keys {
		flag, values := s.flags.Lookup(key), config[key]
		if len(values) > 1 && flag.Value.Type() != repeatable {
			faults = append(faults, values[1].Errorf("keep one of them", "the key %q takes one value", key))
			continue
		}
		if len(values) == 0 || s.origins[key] != unset {
			continue
		}
		s.origins[key] = fromConfig
		for _, value := range values {
			if err := flag.Value.Set(locate(flag, value.Text, filepath.Dir(file))); err != nil {
				faults = append(faults, value.Errorf(err.Error(), "%s cannot be %q", key, value.Text))
			}
		}
	}
	return errors.Join(faults...)
}

// locate makes a relative path in a key's value start from the configuration's folder.
func locate(flag *pflag.Flag, value, folder string) string {
	if dir, _ := engine.EmbeddedDir(value); flag.Name == "db" && dir != "" && !filepath.IsAbs(dir) {
		return "embedded:" + filepath.Join(folder, dir)
	}
	if isMarked(flag, pathMark) && !filepath.IsAbs(value) {
		return filepath.Join(folder, value)
	}
	return value
}

func (s *setup) applyProperties() error {
	p, err := settings.ReadProperties(s.properties)
	if err != nil {
		return err
	}
	if len(p.Unused) > 0 {
		logger.Warn(s.properties + ": these keys have no effect in qtserve: " + strings.Join(p.Unused, ", "))
	}
	s.config.Database, s.config.BaseIRI = cmp.Or(s.config.Database, p.URL), cmp.Or(s.config.BaseIRI, p.BaseIRI)
	s.config.Connection = p.Connection
	if s.origins["reasoning"] == unset && !p.Existential {
		s.options.Reasoning = translate.Hierarchy
	}
	if s.origins["cache-size"] == unset && p.CacheSize != nil {
		s.config.CacheSize = *p.CacheSize
	}
	return nil
}

// withEngine sets up an engine for use, and then closes it.
func (s *setup) withEngine(ctx context.Context, use func(*engine.Engine) error) (err error) {
	c := &s.config
	if len(c.Ontologies)+len(c.Mappings)+len(c.Facts)+len(c.Init) == 0 && c.Database+c.Bundle == "" && !c.Store && !c.Remote.IsSet() {
		return usagef("give mappings and a database (-m FILE --db URL), an ontology (-t FILE), facts (-a FILE) or --config FILE; "+
			"or try qtserve demo", "there is nothing to query")
	}
	e, err := engine.Open(ctx, *c)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	return use(e)
}
