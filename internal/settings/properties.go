package settings

import (
	"bytes"
	"io"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
	"github.com/magiconair/properties"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
)

// Properties is what qtserve takes from one of Ontop's .properties files.
type Properties struct {
	URL         string // with the driver's properties as parameters
	Connection  postgres.Options
	BaseIRI     string
	Existential bool
	CacheSize   *int // nil if the file does not say
	// Unused lists the keys that have no effect, in the order of the file.
	Unused []string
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
	if p.URL != "" && len(driver) > 0 {
		// What the URL says itself comes later, and so counts, as in JDBC.
		location, params, _ := strings.Cut(p.URL, "?")
		p.URL = strings.TrimSuffix(location+"?"+driver.Encode()+"&"+params, "&")
	}
	return &p, errors.Join(faults...)
}

// set applies one key. For a bad value it says what is expected.
func (p *Properties) set(key, verbatim string, driver url.Values) (expected string) {
	value := strings.TrimSpace(verbatim)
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
		if value != "" && value != "org.postgresql.Driver" {
			p.Unused = append(p.Unused, key)
		}
	case "mapping.baseIri":
		p.BaseIRI = value
	case "ontop.existentialReasoning":
		if p.Existential = strings.EqualFold(value, "true"); !p.Existential && !strings.EqualFold(value, "false") {
			return "true or false"
		}
	case "jdbc.pool.maxSize":
		if p.Connection.MaxConns, _ = strconv.Atoi(value); p.Connection.MaxConns < 1 {
			return "a number of connections, 1 or more"
		}
	case "ontop.cache.query.size":
		size, err := strconv.Atoi(value)
		if p.CacheSize = &size; err != nil || size < 0 {
			return "a number of queries, 0 or more"
		}
	default:
		if name, ok := strings.CutPrefix(key, "jdbc.property."); ok && usedDriverProperty.MatchString(name) {
			driver.Set(name, value)
		} else {
			p.Unused = append(p.Unused, key)
		}
	}
	return ""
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
