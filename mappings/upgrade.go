package mappings

import (
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/sqlsource"
)

// Upgrade rewrites a mapping for Ontop 1 as later versions, and qtserve, read it. It takes out the sections of an .obda file
// that they refuse, and gives an alias to each column that a placeholder names with its table.
// The connection holds the keys of a [SourceDeclaration].
func Upgrade(name string, data []byte) (text string, connection map[string]string, _ error) {
	text, err := decode(name, data)
	if err != nil {
		return "", nil, err
	}
	format, padded := "r2rml", text
	if isYAML(name, text) {
		format = "yaml"
	} else if isOBDA(text) {
		format = "obda"
		text, padded, connection = withoutOldSections(text)
	}
	doc, err := Parse(name, []byte(padded))
	if err != nil {
		return "", nil, err
	}
	c := converter{Document: doc, file: name}
	if c.aliasQualifiedColumns() {
		text, err = c.write(format)
	}
	return text, connection, err
}

// withoutOldSections also returns the text with empty lines in their place, for messages.
func withoutOldSections(text string) (kept, padded string, connection map[string]string) {
	var keep, pad strings.Builder
	section := ""
	for line := range strings.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)) {
		p := obdaParser{line: strings.TrimSpace(line)}
		if h := header(p.line); h != "" {
			section = h
		} else if key, value := p.cutKey(); section == "[SourceDeclaration]" && key != "" && key[0] != ';' {
			if connection == nil {
				connection = map[string]string{}
			}
			connection[key] = value
		}
		if section == "" || section == prefixHeader || section == mappingHeader {
			keep.WriteString(line)
		} else {
			line = "\n"
		}
		pad.WriteString(line)
	}
	return keep.String(), pad.String(), connection
}

// aliasQualifiedColumns reports whether there were any.
func (c *converter) aliasQualifiedColumns() bool {
	type use struct {
		entry  *entry
		column string
	}
	aliases := map[use]string{}
	c.renameColumns(func(e *entry, column string) string {
		parts := sqlsource.SplitName(column)
		if len(parts) < 2 {
			return column
		}
		if u := (use{entry: e, column: column}); aliases[u] == "" {
			stem := strings.ToLower(strings.Join(parts, "_"))
			if !isPlainColumn().MatchString(stem) {
				stem = "column"
			}
			query, alias := e.table.query, stem
			if e.table.name != "" {
				query = "SELECT * FROM " + e.table.name
			}
			for n := 2; strings.Contains(strings.ToLower(query), alias) || alias == "column"; n++ {
				alias = stem + strconv.Itoa(n)
			}
			end := endOfSelectList(query)
			if end < 0 {
				c.add(e.table.at, e.id, "give it an alias by hand", "the source is not one SELECT, so the column %s cannot be given an alias", column)
				end = 0
			}
			aliases[u], e.table.name, e.table.query = alias, "", query[:end]+", "+column+" AS "+alias+query[end:]
		}
		return aliases[use{entry: e, column: column}]
	})
	return len(aliases) > 0
}

// endOfSelectList returns -1 unless the query is one SELECT … FROM.
func endOfSelectList(query string) int {
	end, depth, last := -1, 0, 0
	var words []string
	for at, token := range sqlTokens(query) {
		switch word := strings.ToUpper(token); {
		case word == "(":
			depth++
		case word == ")":
			depth--
		case depth > 0:
		case word == "UNION" || word == "INTERSECT" || word == "EXCEPT":
			return -1
		case word == "FROM" && end < 0 && slices.Contains(words, "SELECT") && words[len(words)-1] != "DISTINCT":
			end = last
		default:
			words = append(words, word)
		}
		last = at + len(token)
	}
	return end
}
