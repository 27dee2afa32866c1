package settings

import (
	"bytes"
	"io"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
	"github.com/magiconair/properties"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
)

// Properties is what qtserve takes from one of Ontop's .properties files.
type Properties struct {
	URL              string
	DriverProperties string // as the parameters of a URL
	Driver           string
	Connection       postgres.Options
	BaseIRI          string
	Existential      bool
	// CacheSize and Timeout are nil if the file does not say.
	CacheSize    *int
	Timeout      *time.Duration
	CacheControl string
	QueryLog     bool
	Switches
	// Unused lists the keys that have no effect, in the order of the file.
	Unused []string
}

// Switches are those of Ontop's settings that change what an engine answers, and have no flag.
type Switches struct {
	// SameAs gives owl:sameAs in mappings its meaning.
	SameAs bool
	// PartlyCanonical says that an IRI may lack the canonical one that its template has.
	PartlyCanonical bool
	// AnnotationsAsData and AxiomsAsData add those triples of the ontology to the data.
	AnnotationsAsData, AxiomsAsData bool
	// SkipBadMappings and SkipBadLenses make warnings of the faults of single entries, which are left out.
	SkipBadMappings, SkipBadLenses bool
	// SkipBadIRIs leaves out the triples in which a column is not a valid IRI.
	SkipBadIRIs bool
	// DescribeIncoming lets DESCRIBE also give the triples that have the resource as their object.
	DescribeIncoming bool
}

// usedDriverProperty matches the properties of the JDBC driver that postgres.Open acts on in a URL.
var usedDriverProperty = regexp.MustCompile(`^(options|currentSchema|ssl(mode|cert|key|rootcert|password|Negotiation)?|` +
	`channelBinding|(connect|login)Timeout|targetServerType)$`)

// ReadProperties reads a file in Java's properties syntax, and reports all bad values together.
func ReadProperties(path string) (*Properties, error) {
	text, err := readLatin1OrUnicode(path)
	if err != nil {
		return nil, err
	}
	return parseProperties(path, text)
}

func parseProperties(path string, text []byte) (*Properties, error) {
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")) // the library continues a line only after \n
	file, err := (&properties.Loader{Encoding: properties.UTF8, DisableExpansion: true}).LoadBytes(text)
	if err != nil {
		return nil, source.Errorf(source.Pos{File: path}, `write KEY=VALUE on each line, and \\ for a backslash`,
			"%s", strings.TrimPrefix(err.Error(), "properties: "))
	}
	var (
		p      Properties
		driver = url.Values{}
		faults []error
	)
	for _, key := range file.Keys() {
		value, _ := file.Get(key)
		if expected := p.set(key, value, driver); expected != "" {
			faults = append(faults, source.Errorf(placeOfKey(path, text, key), "write "+expected, "%s cannot be %q", key, value))
		}
	}
	p.DriverProperties = driver.Encode()
	return &p, errors.Join(faults...)
}

// WithDriverProperties adds them to a JDBC URL. What the URL says itself comes later, and so counts, as in JDBC.
func (p *Properties) WithDriverProperties(jdbcURL string) string {
	if jdbcURL == "" || p.DriverProperties == "" {
		return jdbcURL
	}
	location, params, _ := strings.Cut(jdbcURL, "?")
	return strings.TrimSuffix(location+"?"+p.DriverProperties+"&"+params, "&")
}

// UnusedInURL names the parameters of a PostgreSQL JDBC URL that have no effect.
func UnusedInURL(jdbcURL string) (names []string) {
	if !strings.HasPrefix(jdbcURL, "jdbc:postgres") {
		return nil
	}
	_, params, _ := strings.Cut(jdbcURL, "?")
	for param := range strings.SplitSeq(params, "&") {
		// What lacks an = may be the rest of a password with an & in it.
		if name, _, ok := strings.Cut(param, "="); ok && name != "user" && name != "password" && !usedDriverProperty.MatchString(name) {
			names = append(names, name)
		}
	}
	return names
}

// set applies one key. For a bad value it says what is expected.
func (p *Properties) set(key, verbatim string, driver url.Values) (expected string) {
	value := strings.TrimSpace(verbatim)
	if target := p.switchOf(key); target != nil {
		if *target = strings.EqualFold(value, "true"); !*target && !strings.EqualFold(value, "false") {
			return "true or false"
		}
		return ""
	}
	switch key {
	case "jdbc.url":
		p.URL = value
	case "jdbc.user", "jdbc.property.user":
		p.Connection.User = value
	case "jdbc.password", "jdbc.property.password":
		p.Connection.Password = verbatim
	case "jdbc.initScript":
		p.Connection.InitSQL = value
	case "jdbc.driver":
		p.Driver = value
	case "mapping.baseIri":
		p.BaseIRI = value
	case "ontop.http.cacheControl":
		if p.CacheControl = value; strings.ContainsFunc(value, unicode.IsControl) {
			return "the header's value on one line"
		}
	case "jdbc.pool.maxSize":
		if p.Connection.MaxConns, _ = strconv.Atoi(value); p.Connection.MaxConns < 1 {
			return "a number of connections, 1 or more"
		}
	case "jdbc.pool.initialSize":
		var err error
		if p.Connection.MinConns, err = strconv.Atoi(value); err != nil || p.Connection.MinConns < 0 {
			return "a number of connections, 0 or more"
		}
	case "ontop.cache.query.size":
		size, err := strconv.Atoi(value)
		if p.CacheSize = &size; err != nil || size < 0 {
			return "a number of queries, 0 or more"
		}
	case "ontop.query.defaultTimeout":
		seconds, err := strconv.ParseInt(value, 10, 32)
		if p.Timeout = new(time.Duration(max(seconds, 0)) * time.Second); err != nil {
			return "a whole number of seconds; 0 means no limit"
		}
	case "ontop.isCanonicalIRIComplete":
		p.PartlyCanonical = !strings.EqualFold(value, "true")
	case "ontop.authorization":
		if !strings.EqualFold(value, "false") {
			return "false, and restrict access in the database: users and roles from HTTP headers are not supported"
		}
	default:
		if name, ok := strings.CutPrefix(key, "jdbc.property."); ok && usedDriverProperty.MatchString(name) {
			driver.Set(name, value)
		} else if always, known := fixedValues[key]; !known || !strings.EqualFold(value, always) {
			p.Unused = append(p.Unused, key)
		}
	}
	return ""
}

// fixedValues are the values of Ontop's keys that describe what qtserve always does.
var fixedValues = map[string]string{
	"ontop.inferDefaultDatatype": "true", "ontop.cardinalityMode": "STRICT", "ontop.allowRetrievingBlackBoxViewMetadataFromDB": "true",
	"ontop.exposeSystemTables": "false", "ontop.disableLimitOptimization": "false", "ontop.permanentConnection": "false",
	"ontop.avoidPostProcessing": "false", "ontop.reformulateToFullNativeQuery": "false",
	"jdbc.pool.keepAlive": "true", "jdbc.pool.removeAbandoned": "false",
}

// switchOf returns where the value of a key goes that is true or false, or nil for another key.
func (p *Properties) switchOf(key string) *bool {
	return map[string]*bool{
		"ontop.existentialReasoning":                 &p.Existential,
		"ontop.queryLogging":                         &p.QueryLog,
		"ontop.sameAs":                               &p.SameAs,
		"ontop.queryOntologyAnnotation":              &p.AnnotationsAsData,
		"ontop.enableFactExtractionWithTBox":         &p.AxiomsAsData,
		"ontop.ignoreInvalidMappingEntries":          &p.SkipBadMappings,
		"ontop.ignoreInvalidLensEntries":             &p.SkipBadLenses,
		"ontop.excludeInvalidTriplesFromResultSet":   &p.SkipBadIRIs,
		"ontop.includeFixedObjectPositionInDescribe": &p.DescribeIncoming,
	}[key]
}

// readLatin1OrUnicode returns UTF-8. Java long wrote these files in Latin-1.
func readLatin1OrUnicode(path string) ([]byte, error) {
	f, err := source.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	raw, err := io.ReadAll(f)
	if err != nil {
		return nil, errors.Wrap(err, path)
	}
	if text := string(raw); utf8.ValidString(text) || strings.Contains(text, "\x00") {
		return io.ReadAll(source.NewReader(strings.NewReader(text), path))
	}
	var text []byte
	for _, c := range raw {
		text = utf8.AppendRune(text, rune(c))
	}
	return text, nil
}

// placeOfKey finds the last line that sets a key, which is the one that counts.
func placeOfKey(path string, text []byte, key string) source.Pos {
	at := source.Pos{File: path}
	for i, line := range strings.Split(string(text), "\n") {
		if strings.HasPrefix(strings.TrimSpace(line), key) {
			at.Line = i + 1
		}
	}
	return at
}
