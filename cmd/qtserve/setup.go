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
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/internal/source"
)

// origin is where a setting came from. A later one overrides an earlier one.
type origin uint8

const (
	unset origin = iota // which leaves it to Ontop's properties, or to the default
	fromConfig
	fromOntopVariable
	fromEnvironment
	fromCommandLine
)

// resolve fills in what the command line has left open.
func (s *setup) resolve() error {
	if err := s.applyEnvironment(s.keys()); err != nil {
		return err
	}
	s.warnOfOtherVariables()
	return s.resolveFile(cmp.Or(s.configFile, os.Getenv(variableOf("config"))))
}

// resolveFile fills in what is still open from a configuration, if there is one, and from Ontop's properties.
func (s *setup) resolveFile(file string) error {
	if file != "" {
		text, err := source.ReadFile(file)
		if err != nil {
			return err
		}
		if err := s.applyConfig(file, text); err != nil {
			return err
		}
	}
	if err := s.applyProperties(); err != nil {
		return err
	}
	// Scripts belong to the embedded database that they were configured with.
	if _, embedded := engine.EmbeddedDir(s.config.Database); !embedded && max(s.origins["db"], s.origins["db-url"]) > s.origins["init"] {
		s.config.Init = nil
	}
	return nil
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
		flag, name, from := s.flags.Lookup(key), variableOf(key), fromEnvironment
		values := []string{os.Getenv(name)}
		switch {
		case flag.Changed:
			s.origins[key] = fromCommandLine
			continue
		case values[0] == "":
			var err error
			if name, values[0], err = s.ontopVariable(key); err != nil || name == "" {
				faults = append(faults, err)
				continue
			}
			from = fromOntopVariable
		case flag.Value.Type() == repeatable && isMarked(flag, pathMark):
			values = filepath.SplitList(values[0])
		case flag.Value.Type() == repeatable:
			values = strings.Fields(values[0])
		}
		s.origins[key] = from
		for _, value := range values {
			if err := setFrom(flag, value); err != nil {
				faults = append(faults, errors.WithHint(errors.Newf("%s cannot be %q", name, remote.Redact(value)), err.Error()))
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
			if err := setFrom(flag, locate(flag, value.Text, filepath.Dir(file))); err != nil {
				faults = append(faults, value.Errorf(err.Error(), "%s cannot be %q", key, remote.Redact(value.Text)))
			}
		}
	}
	return errors.Join(faults...)
}

// setFrom gives a flag the value of a key or a variable, where people also write a switch as yes or on.
func setFrom(flag *pflag.Flag, value string) error {
	if flag.Value.Type() != "bool" {
		return flag.Value.Set(value)
	}
	value = strings.ToLower(value)
	if flag.Value.Set(cmp.Or(map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}[value], value)) != nil {
		return errors.New("it must be true or false")
	}
	return nil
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

// hasInputs reports whether there is something to query.
func (s *setup) hasInputs() bool {
	c := &s.config
	return len(c.Ontologies)+len(c.Mappings)+len(c.Facts)+len(c.Init) > 0 || c.Database+c.Bundle != "" || c.Store || c.Remote.IsSet()
}

func (s *setup) openEngine(ctx context.Context) (*engine.Engine, error) {
	if !s.hasInputs() {
		return nil, usagef("give mappings and a database (-m FILE --db URL), an ontology (-t FILE), facts (-a FILE) or --config FILE; "+
			"or try qtserve demo", "there is nothing to query")
	}
	return engine.Open(ctx, s.config)
}

// withEngine sets up an engine for use, and then closes it.
func (s *setup) withEngine(ctx context.Context, use func(*engine.Engine) error) (err error) {
	e, err := s.openEngine(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	return use(e)
}
