package mappings

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
)

const (
	prefixHeader  = "[PrefixDeclaration]"
	mappingHeader = "[MappingDeclaration]"
	obdaNamespace = "https://w3id.org/obda/vocabulary#"
	separators    = " \t|"

	idKey     = "mappingId"
	targetKey = "target"
	sourceKey = "source"
)

var predeclared = map[string]string{"rdf": vocab.RDF, "rdfs": vocab.RDFS, "owl": vocab.OWL, "xsd": vocab.XSD, "obda": obdaNamespace}

// header returns the name, with its brackets, of the section that a trimmed line opens, or "".
func header(line string) string {
	const suffix = "Declaration]"
	if strings.HasPrefix(line, "[") {
		if name, _, ok := strings.Cut(line, suffix); ok && !strings.ContainsAny(name, " \t:<\"") {
			return line[:len(name)+len(suffix)]
		}
	}
	return ""
}

// isOBDA looks for a section's header, which Turtle can hold only inside a long string.
func isOBDA(text string) bool {
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		if header(strings.TrimSpace(line)) != "" {
			return true
		}
		if strings.Contains(line, `"""`) || strings.Contains(line, "'''") {
			return false
		}
	}
	return false
}

// obdaParser reads the line-oriented level of an .obda file.
type obdaParser struct {
	faults
	doc  *Document
	rest string
	// line is the current line, trimmed, and at is where that starts.
	line string
	at   source.Pos
}

func parseOBDA(name, text string) (*Document, error) {
	p := obdaParser{doc: &Document{prefixes: map[string]string{}}, rest: text, at: source.Pos{File: name}}
	section, hasMappings := "", false
	for p.next() {
		switch h := header(p.line); {
		case h == mappingHeader:
			section, hasMappings = "", true
			p.mappings()
		case h != "":
			if section = h; h != prefixHeader {
				p.add(p.at, "", "delete the section; the database is given by --db or a properties file, and the vocabulary by the ontology",
					"section %s is not supported", h)
			}
		case p.line == "" || p.line[0] == '#':
		case section == prefixHeader:
			p.prefix()
		case section == "":
			p.add(p.at, "", "a comment starts with ; and a section with "+prefixHeader+" or "+mappingHeader, "text outside a section: %.40q", p.line)
		}
	}
	if !hasMappings {
		p.add(p.at, "", "put the entries between `"+mappingHeader+" @collection [[` and `]]`", "the file has no %s section", mappingHeader)
	}
	if err := p.err(); err != nil {
		return nil, err
	}
	return p.doc, nil
}

// next moves to the next line that is not a comment.
func (p *obdaParser) next() bool {
	for p.rest != "" {
		end := strings.IndexAny(p.rest, "\r\n")
		if end < 0 {
			end = len(p.rest)
		}
		line := p.rest[:end]
		p.rest = strings.TrimPrefix(strings.TrimPrefix(p.rest[end:], "\r"), "\n")
		p.line = strings.TrimSpace(line)
		p.at.Line++
		p.at.Col = 1 + utf8.RuneCountInString(line[:strings.Index(line, p.line)])
		if !strings.HasPrefix(p.line, ";") {
			return true
		}
	}
	return false
}

// cutKey splits the current line at its first run of separators.
func (p *obdaParser) cutKey() (key, value string) {
	end := strings.IndexAny(p.line, separators)
	if end < 0 {
		return p.line, ""
	}
	return p.line[:end], strings.TrimLeft(p.line[end:], separators)
}

func (p *obdaParser) prefix() {
	key, value := p.cutKey()
	if end := strings.IndexAny(value, separators); end >= 0 {
		value = value[:end]
	}
	if strings.HasPrefix(value, "<") && strings.HasSuffix(value, ">") {
		value = value[1 : len(value)-1]
	}
	name, ok := strings.CutSuffix(key, ":")
	switch known, declared := p.doc.namespace(name); {
	case !ok || value == "" || iri.IndexIllegal(value) >= 0:
		p.add(p.at, "", "write the prefix with its colon, a space and the IRI: ex: http://example.org/", "%.60q does not declare a prefix", p.line)
	case declared && known != value:
		p.add(p.at, "", "choose another prefix", "prefix %s already stands for <%s>", key, known)
	default:
		p.doc.prefixes[name] = value
	}
}

func (d *Document) namespace(prefix string) (string, bool) {
	namespace, ok := d.prefixes[prefix]
	if !ok {
		namespace, ok = predeclared[prefix]
	}
	return namespace, ok
}

// field is the value of one of an entry's keys: its trimmed lines, and where each starts.
type field struct {
	lines []string
	at    []source.Pos
}

func (f *field) given() bool { return len(f.lines) > 0 }

// draft is an entry that is being read.
type draft struct {
	at                 source.Pos
	id, target, source field
	current            *field
}

func (p *obdaParser) mappings() {
	opened := p.at
	var d draft
	for p.next() {
		if p.line != "" && p.line != "]]" {
			p.entryLine(&d)
			continue
		}
		p.finish(&d)
		if p.line != "" {
			return
		}
	}
	p.finish(&d)
	p.add(opened, "", "end it with a line that holds only ]], and check that the file is complete", "section %s is never closed", mappingHeader)
}

func (p *obdaParser) entryLine(d *draft) {
	key, value := p.cutKey()
	inSQL := d.current == &d.source && d.id.given() && d.target.given()
	if inSQL && key == idKey && p.targetFollows() {
		p.finish(d) // the blank line between two entries is missing
		inSQL = false
	}
	if d.at.Line == 0 {
		d.at = p.at
	}
	// A key may be indented as far as the first line of its entry.
	if inSQL || p.at.Col > d.at.Col && d.current != nil {
		p.appendTo(d.current, p.line)
		return
	}
	switch key {
	case idKey:
		if d.id.given() {
			p.finish(d)
			d.at = p.at
		}
		d.current = &d.id
	case targetKey:
		d.current = &d.target
	case sourceKey:
		d.current = &d.source
	default:
		p.add(p.at, d.name(), "the keys are mappingId, target and source; indent a line that continues a key, and leave no blank line inside an entry",
			"unknown key %.40q", key)
		return
	}
	p.appendTo(d.current, value)
}

// targetFollows tells the start of an entry from SQL with a column called mappingId.
func (p *obdaParser) targetFollows() bool {
	ahead := *p
	if !ahead.next() {
		return false
	}
	key, value := ahead.cutKey()
	return key == targetKey && strings.ContainsAny(value, ":<")
}

// appendTo adds the end of the current line to a field.
func (p *obdaParser) appendTo(f *field, value string) {
	if value != "" {
		at := p.at
		at.Col += utf8.RuneCountInString(p.line[:len(p.line)-len(value)])
		f.lines, f.at = append(f.lines, value), append(f.at, at)
	}
}

func (d *draft) name() string { return strings.Join(d.id.lines, " ") }

// finish adds the entry, if one has begun, and clears the draft.
func (p *obdaParser) finish(d *draft) {
	defer func() { *d = draft{} }()
	if d.current == nil {
		return
	}
	e := &entry{id: d.name()}
	if e.id == "" {
		e.id = "line " + strconv.Itoa(d.at.Line)
	}
	const hint = "an entry has the keys mappingId, target and source, and ends at the first blank line"
	if d.target.given() {
		e.rules = parseTarget(d.target, p.doc, e.id, &p.faults)
	} else {
		p.add(d.at, e.id, hint, "the entry has no target")
	}
	if d.source.given() {
		e.table = logicalTable{at: d.source.at[0], query: strings.Join(d.source.lines, "\n"), lines: d.source.at}
	} else {
		p.add(d.at, e.id, hint, "the entry has no source")
	}
	p.doc.entries = append(p.doc.entries, e)
}

// locate returns the place of an offset in text, whose lines start at the given places.
func locate(text string, offset int, lines []source.Pos) source.Pos {
	before := text[:offset]
	at := lines[strings.Count(before, "\n")]
	at.Col += utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:])
	return at
}
