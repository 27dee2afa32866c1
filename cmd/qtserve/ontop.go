package main

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
)

// ontopFlags holds those of Ontop's flags that override its properties.
type ontopFlags struct {
	dbURL, dbUser, dbPassword, dbDriver string
	annotations                         bool
}

// connectionKeys are the settings that say how to reach the database.
var connectionKeys = []string{"db", "init", "properties", "db-url", "db-user", "db-password", "db-driver"}

func (s *setup) defineOntopFlags(f *pflag.FlagSet) {
	f.StringVarP(&s.config.Constraints, "constraint", "c", "", "`FILE` of keys and foreign keys to trust")
	f.StringVarP(&s.config.Metadata, "db-metadata", "d", "", "`FILE` from extract-db-metadata, whose keys are trusted")
	f.StringVarP(&s.config.Lenses, "lenses", "l", "", "JSON `FILE` of views that exist only in qtserve")
	f.StringVar(&s.config.Rules, "sparql-rules", "", "TOML `FILE` of INSERT … WHERE rules that add to the graph")
	f.BoolVar(&s.annotations, "enable-annotations", false, "make the ontology's annotations part of the data")
	f.StringVar(&s.dbURL, "db-url", "", "JDBC `URL`, in place of that of the properties")
	f.StringVarP(&s.dbUser, "db-user", "u", "", "the database's `USER`, where the URL names none")
	f.StringVar(&s.dbPassword, "db-password", "", "that user's `PASSWORD`, where the URL has none")
	f.StringVar(&s.dbDriver, "db-driver", "", "JDBC driver `CLASS`, which must be that of PostgreSQL or Trino")
	mark(f, pathMark, "constraint", "db-metadata", "lenses", "sparql-rules")
}

// alias is a flag that sets another.
type alias struct {
	flags *pflag.FlagSet
	name  string
}

func (a alias) Set(value string) error { return a.flags.Set(a.name, value) }
func (a alias) String() string         { return "" }
func (a alias) Type() string           { return "string" }

// ontopVariables gives the variables of each setting in Ontop, the preferred one first.
var ontopVariables = map[string][]string{
	"mapping": {"ONTOP_MAPPING_FILE", "MAPPING_FILE"}, "ontology": {"ONTOP_ONTOLOGY_FILE", "ONTOLOGY_FILE"},
	"properties": {"ONTOP_PROPERTIES_FILE", "PROPERTIES_FILE"}, "xml-catalog": {"ONTOP_XML_CATALOG_FILE"},
	"constraint": {"ONTOP_CONSTRAINT_FILE"}, "db-metadata": {"ONTOP_DB_METADATA_FILE"}, "lenses": {"ONTOP_LENSES_FILE", "ONTOP_VIEW_FILE"},
	"facts": {"ONTOP_FACTS_FILE"}, "facts-format": {"ONTOP_FACTS_FORMAT"}, "facts-base-iri": {"ONTOP_FACTS_BASE_IRI"},
	"sparql-rules": {"ONTOP_SPARQL_RULES_FILE"}, "enable-annotations": {"ONTOP_ENABLE_ANNOTATIONS"},
	"db-url": {"ONTOP_DB_URL", "ONTOP_DB_URL_FILE"}, "db-user": {"ONTOP_DB_USER", "ONTOP_DB_USER_FILE"},
	"db-password": {"ONTOP_DB_PASSWORD", "ONTOP_DB_PASSWORD_FILE"}, "db-driver": {"ONTOP_DB_DRIVER"},
	"cors-allowed-origins": {"ONTOP_CORS_ALLOWED_ORIGINS"}, "portal": {"ONTOP_PORTAL_FILE"}, "lazy": {"ONTOP_LAZY_INIT"}, "dev": {"ONTOP_DEV_MODE"},
	"disable-portal-page": {"ONTOP_DISABLE_PORTAL_PAGE"}, "enable-download-ontology": {"ONTOP_ENABLE_DOWNLOAD_ONTOLOGY"},
	"predefined-config": {"ONTOP_PREDEFINED_CONFIG"}, "predefined-queries": {"ONTOP_PREDEFINED_QUERIES"}, "contexts": {"ONTOP_CONTEXTS"},
	"log-level": {"ONTOP_LOG_LEVEL"},
}

// ontopVariable returns the first of a setting's variables that is set, if there is one, and its value.
func (s *setup) ontopVariable(key string) (name, value string, _ error) {
	for _, name := range ontopVariables[key] {
		// Ontop's oldest names could be anyone's, so they count only where nothing says that this is not a call of Ontop's.
		isOld := !strings.HasPrefix(name, "ONTOP_")
		switch value = os.Getenv(name); {
		case value == "", isOld && cmp.Or(s.config.Database, s.config.Bundle, s.configFile, os.Getenv(variableOf("db")), os.Getenv(variableOf("config"))) != "":
			continue
		case isOld:
			logger.Warn("the variable "+name+" is read as --"+key+", as in Ontop", "hint", "call it ONTOP_"+name)
		case key == "log-level":
			value = cmp.Or(ontopLevels[strings.ToUpper(value)], strings.ToLower(value))
		case name == ontopVariables[key][0]+"_FILE":
			text, err := source.ReadFile(value)
			return name, strings.TrimRight(string(text), "\r\n"), errors.Wrap(err, name)
		}
		return name, value, nil
	}
	return "", "", nil
}

var ontopLevels = map[string]string{"TRACE": "debug", "ALL": "debug", "OFF": "error"}

// warnOfOtherVariables names the ONTOP_ variables that set nothing.
func (s *setup) warnOfOtherVariables() {
	s.updateLogging()
	var others []string
	for _, pair := range os.Environ() {
		name, value, _ := strings.Cut(pair, "=")
		isIts := func(key string) bool { return slices.Contains(ontopVariables[key], name) }
		if strings.HasPrefix(name, "ONTOP_") && value != "" && !slices.ContainsFunc(s.keys(), isIts) {
			others = append(others, name)
		}
	}
	if slices.Sort(others); len(others) > 0 {
		logger.Warn("these variables have no effect in qtserve: " + strings.Join(others, ", "))
	}
}

const postgresDriver, trinoDriver = "org.postgresql.Driver", "io.trino.jdbc.TrinoDriver"

// applyProperties applies the properties, if there are any, and the flags that override them.
func (s *setup) applyProperties() error {
	s.updateLogging()
	p := &settings.Properties{}
	if s.properties != "" {
		var err error
		if p, err = settings.ReadProperties(s.properties); err != nil {
			return err
		}
	}
	if len(p.Unused) > 0 {
		logger.Warn(s.properties + ": these keys have no effect in qtserve: " + strings.Join(p.Unused, ", "))
	}
	if driver := cmp.Or(s.dbDriver, p.Driver, postgresDriver); driver != postgresDriver && driver != trinoDriver {
		return source.Errorf(source.Pos{}, "qtserve reads PostgreSQL, whose driver is "+postgresDriver+", and Trino, whose driver is "+trinoDriver,
			"the JDBC driver %s is not supported", driver)
	}
	if s.dbURL != "" && s.origins["db-url"] == s.origins["db"] {
		return usagef("keep one of them", "--db and --db-url both name the database")
	}
	c := &s.config
	if c.Database == "" || s.origins["db-url"] > s.origins["db"] {
		c.Database = p.WithDriverProperties(cmp.Or(s.dbURL, p.URL))
	}
	if unused := settings.UnusedInURL(c.Database); len(unused) > 0 {
		logger.Warn("these parameters of the JDBC URL have no effect in qtserve: " + strings.Join(unused, ", "))
	}
	c.BaseIRI, c.Connection, c.Switches = cmp.Or(c.BaseIRI, p.BaseIRI), p.Connection, p.Switches
	c.Connection.User, c.Connection.Password = cmp.Or(s.dbUser, p.Connection.User), cmp.Or(s.dbPassword, p.Connection.Password)
	c.AnnotationsAsData = c.AnnotationsAsData || s.annotations
	if s.origins["reasoning"] == unset && s.properties+s.dbURL != "" && !p.Existential {
		s.options.Reasoning = translate.Hierarchy
	}
	if s.origins["cache-size"] == unset && p.CacheSize != nil {
		c.CacheSize = *p.CacheSize
	}
	if s.origins["query-timeout"] == unset && p.Timeout != nil {
		s.queryTimeout, s.statementTimeout = *p.Timeout, *p.Timeout
	}
	s.cacheControl = cmp.Or(s.cacheControl, p.CacheControl)
	s.queryLog = s.queryLog || p.QueryLog && s.origins["log-requests"] == unset
	s.watch = s.watch || s.ontop.Dev && s.origins["watch"] == unset
	return nil
}

// isCalledAsOntop reports whether the database was named in one of Ontop's ways, which brings Ontop's defaults for output.
func (s *setup) isCalledAsOntop() bool {
	return s.properties+s.dbURL != "" && s.origins["db"] <= s.origins["db-url"]
}

// preferOntopFormat prepares the command query: Ontop's writes CSV where ours would draw a table, and has a time limit.
func (s *setup) preferOntopFormat(out *output, form sparql.Form) {
	if s.statementTimeout > 0 {
		s.config.Connection.Settings = map[string]string{"statement_timeout": strconv.FormatInt(s.statementTimeout.Milliseconds(), 10)}
	}
	if s.isCalledAsOntop() && form == sparql.Select && out.formatName == "" && (isStandardOutput(out.path) || strings.EqualFold(filepath.Ext(out.path), ".txt")) {
		out.formatName = "csv"
	}
}
