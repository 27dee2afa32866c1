package main

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/optimize"
)

// setup holds the flags that are also keys of a configuration and variables of the environment.
type setup struct {
	config  engine.Config
	options engine.Options

	configFile, properties string
	statementTimeout       time.Duration // of the command query, from the properties
	ontopFlags
	serving
	ontopServing
	fragmentsServing
	rdf4jServing

	flags   *pflag.FlagSet
	origins map[string]origin // of each flag that has been set
}

var (
	rewriters = map[string]bool{"tree-witness": false, "backchase": true}
	shapes    = map[string]optimize.Shape{"auto": optimize.Auto, "flat": optimize.Flat, "factored": optimize.Factored}
)

// Flags carry marks.
const (
	pathMark    = "path"    // it takes a file, which a configuration names from its own folder
	servingMark = "serving" // it belongs only to the commands that serve
)

func mark(flags *pflag.FlagSet, mark string, names ...string) {
	for _, name := range names {
		_ = flags.SetAnnotation(name, mark, []string{}) // it fails only for a flag that does not exist
	}
}

func isMarked(flag *pflag.Flag, mark string) bool { return flag.Annotations[mark] != nil }

func newSetup() *setup {
	s := &setup{flags: pflag.NewFlagSet("", pflag.ContinueOnError), origins: map[string]origin{}}
	s.config.Logger, s.config.CacheSize, s.config.TrinoAbove = logger, engine.DefaultCacheSize, engine.DefaultTrinoAbove
	f := s.flags
	f.SortFlags = false
	f.StringArrayVarP(&s.config.Ontologies, "ontology", "t", nil, "OWL 2 QL ontology `FILE`; repeatable")
	f.StringArrayVarP(&s.config.Mappings, "mapping", "m", nil, "mapping `FILE` in R2RML, .obda or YAML; repeatable")
	f.StringArrayVarP(&s.config.Facts, "facts", "a", nil, "RDF `FILE` to add to the graph; repeatable")
	f.StringVar(&s.config.FactsFormat, "facts-format", "", "`SYNTAX` of the facts, if their names and content do not tell it")
	f.StringVar(&s.config.FactsBase, "facts-base-iri", "", "base `IRI` of the relative IRIs in the facts")
	f.StringVarP(&s.config.XMLCatalog, "xml-catalog", "x", "", "XML catalog `FILE` that maps imported ontologies to files")
	f.BoolVar(&s.config.FetchImports, "fetch-imports", false, "fetch imported ontologies that no file provides from the network")
	f.StringVar(&s.config.BaseIRI, "base-iri", "", "base `IRI` of the relative IRIs that mappings generate")
	f.StringVar(&s.config.Bundle, "bundle", "", "`FILE` from compile, in place of ontologies and mappings")
	heading(f, "Files")
	f.StringVar(&s.config.Database, "db", "", "`URL`: postgres://…, jdbc:postgresql://…, trino://…, embedded (temporary) or embedded:DIR (kept)")
	f.StringArrayVar(&s.config.Init, "init", nil, "SQL `FILE` to run on a new embedded database; repeatable")
	f.BoolVar(&s.config.Store, "store", false, "also query the triples that are stored in this database")
	s.defineDatabaseFlags(f)
	f.StringVar(&s.config.Trino, "trino", "", "`URL` trino://USER@HOST:PORT/CATALOG of a cluster in which CATALOG is the database of --db")
	f.Var(&number{value: &s.config.TrinoAbove, max: math.MaxInt}, "trino-above", "send a query to Trino if it would read about `ROWS` rows or more")
	f.Var(newChoice(&s.options.Route, engine.Routes, "auto"), "route", "`WHERE` queries run: auto, postgres or trino")
	heading(f, "Databases")
	f.Var(newChoice(&s.options.Reasoning, engine.Reasonings, "full"), "reasoning", "`MODE`: none, hierarchy or full; -p and --db-url change the default to hierarchy, as in Ontop")
	f.Var(newChoice(&s.options.Backchase, rewriters, "tree-witness"), "rewriter", "`NAME`: tree-witness or backchase")
	f.Var(newChoice(&s.options.Shape, shapes, "auto"), "shape", "`SHAPE` of unions in the SQL: auto, flat or factored")
	f.Var(&number{value: &s.config.CacheSize, max: 1 << 30}, "cache-size", "keep the last `N` translations; 0 keeps none")
	f.Var((*ruleList)(&s.options.Disabled), "disable-rule", "switch off the optimiser's `RULE`; repeatable")
	f.Lookup("disable-rule").Hidden = true
	heading(f, "Translation")
	f.StringVarP(&s.properties, "properties", "p", "", "Ontop's properties `FILE`")
	s.defineOntopFlags(f)
	heading(f, ontopHeading)
	s.defineRemoteFlags(f)
	heading(f, "Sources")
	mark(f, pathMark, "ontology", "mapping", "facts", "xml-catalog", "bundle", "init", "properties")
	s.defineServingFlags(f)
	return s
}

const configUsage = "YAML `FILE` whose keys are the long names of the flags under the headings below"

// addEngineFlags gives a command the flags that set up an engine.
func (s *setup) addEngineFlags(flags *pflag.FlagSet) {
	flags.StringVar(&s.configFile, "config", "", configUsage)
	s.flags.VisitAll(func(flag *pflag.Flag) {
		if !isMarked(flag, servingMark) {
			flags.AddFlag(flag)
		}
	})
	flags.VarPF(alias{flags: s.flags, name: "lenses"}, "ontop-views", "v", "the old name of --lenses `FILE`").Hidden = true
}

// addConnectionFlags gives a command only the flags that say how to reach the database.
func (s *setup) addConnectionFlags(flags *pflag.FlagSet) {
	for _, name := range connectionKeys {
		flags.AddFlag(s.flags.Lookup(name))
	}
}

func (s *setup) addListenFlags(flags *pflag.FlagSet) {
	for _, name := range s.servingKeys() {
		flags.AddFlag(s.flags.Lookup(name))
	}
}

func (s *setup) servingKeys() []string {
	return slices.DeleteFunc(s.keys(), func(key string) bool { return !isMarked(s.flags.Lookup(key), servingMark) })
}

// choice is a flag that takes one of a few names.
type choice[T any] struct {
	value *T
	named map[string]T
	name  string
}

func newChoice[T any](value *T, named map[string]T, initial string) *choice[T] {
	*value = named[initial]
	return &choice[T]{value: value, named: named, name: initial}
}

func (c *choice[T]) Set(name string) error {
	name = strings.ToLower(name)
	value, ok := c.named[name]
	if !ok {
		return errors.Newf("it must be one of %s", strings.Join(c.names(), ", "))
	}
	*c.value, c.name = value, name
	return nil
}

func (c *choice[T]) names() []string { return slices.Sorted(maps.Keys(c.named)) }
func (c *choice[T]) String() string  { return c.name }
func (c *choice[T]) Type() string    { return "name" }

// number is a flag that takes 0 to max.
type number struct {
	value *int
	max   int
}

func (n *number) Set(text string) error {
	value, err := strconv.Atoi(text)
	if err != nil || value < 0 || value > n.max {
		return errors.Newf("it must be a number from 0 to %d", n.max)
	}
	*n.value = value
	return nil
}

func (n *number) String() string { return strconv.Itoa(*n.value) }
func (n *number) Type() string   { return "number" }

// ruleList is a repeatable flag that takes names of the optimiser's rules, with commas between them.
type ruleList []string

func (r *ruleList) Set(names string) error {
	for name := range strings.SplitSeq(names, ",") {
		if !slices.Contains(optimize.RuleNames(), name) {
			return errors.Newf("the rules are %s", strings.Join(optimize.RuleNames(), ", "))
		}
		*r = append(*r, name)
	}
	return nil
}

func (r *ruleList) names() []string { return optimize.RuleNames() }
func (r *ruleList) String() string  { return strings.Join(*r, ",") }
func (r *ruleList) Type() string    { return repeatable }

// repeatable is the type that pflag gives a flag with a list of values.
const repeatable = "stringArray"
