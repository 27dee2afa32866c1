package sqlsource

import (
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
)

// afterFrom are the words that end a FROM clause.
var afterFrom = keywords(`where group having window order limit offset fetch union intersect except select values`)

func nameParts(name []token) (parts []string) {
	for i := 0; i < len(name); i += 2 {
		parts = append(parts, name[i].value)
	}
	return parts
}

// endOfName returns the position after the possibly qualified name that starts at i.
func endOfName(tokens []token, i int) int {
	for i++; tokens[i].is(".") && tokens[i+1].isLabel(); {
		i += 2
	}
	return i
}

// tableNames finds the names that stand as tables in FROM clauses, but for those that a WITH defines.
func tableNames(tokens []token) (names []span) {
	type level struct{ query, from bool } // whether a SELECT, and then its FROM, has begun between these parentheses
	levels, defined, expected := []level{{}}, map[string]bool{}, false
	for i := 0; i < len(tokens)-1; i++ {
		t, top, wasExpected := &tokens[i], &levels[len(levels)-1], expected
		switch expected = false; {
		case i > 0 && (tokens[i-1].is(".") || tokens[i-1].is("as")) && t.isLabel():
		case t.is("("), t.is("["):
			levels, expected = append(levels, level{from: wasExpected}), wasExpected
		case (t.is(")") || t.is("]")) && len(levels) > 1:
			levels = levels[:len(levels)-1]
		case t.is("with") && !tokens[i+1].is("ordinality") && !tokens[i+1].is("time"):
			*top = level{}
		case t.in(afterFrom):
			*top = level{query: top.query || t.is("select")}
		case t.is("from") && top.query && !tokens[i-1].is("distinct"):
			top.from, expected = true, true
		case t.is("join"), t.is(","):
			expected = top.from
		case t.isName() && wasExpected:
			if end := endOfName(tokens, i); !tokens[end].is("(") && (end > i+1 || !defined[t.value]) {
				names = append(names, span{from: i, to: end})
			}
		case t.isName() && definesQuery(tokens[i+1:]):
			defined[t.value] = true
		}
	}
	return names
}

// definesQuery reports whether the tokens after a name are those of WITH name [(columns)] AS (…).
func definesQuery(rest []token) bool {
	r := reader{tokens: rest}
	if r.accept("(") {
		for r.peek(0).isName() || r.peek(0).is(",") {
			r.at++
		}
		r.accept(")")
	}
	return r.accept("as", "(") || r.accept("as", "materialized", "(") || r.accept("as", "not", "materialized")
}

// TableNames lists the parts of each table's name in a query. It lists none if the query has a fault.
func TableNames(sql string) (names [][]string) {
	tokens, _ := new(lexer).scan(sql)
	for _, name := range tableNames(tokens) {
		names = append(names, nameParts(tokens[name.from:name.to]))
	}
	return names
}

// lensUse is a place where a query names a lens: as a table, or before one of its columns.
type lensUse struct {
	start, end       int
	lens             *catalog.Lens
	table, withAlias bool
}

func lensUses(tokens []token, cat *catalog.Catalog) (uses []lensUse) {
	if len(cat.Lenses) == 0 {
		return nil
	}
	tables := tableNames(tokens)
	for i := 0; i < len(tokens)-1; i++ {
		if !tokens[i].isName() {
			continue
		}
		end := endOfName(tokens, i)
		name, next := span{from: i, to: end}, &tokens[end]
		use := lensUse{table: slices.Contains(tables, name), withAlias: next.is("as") || next.isName()}
		if !use.table && !next.is(".") {
			name.to -= 2 // the column
		}
		if name.to > i {
			if use.lens = cat.Lens(nameParts(tokens[i:name.to])); use.lens != nil && (use.table || name.to > i+1) {
				use.start, use.end = tokens[i].start, tokens[name.to-1].end
				uses = append(uses, use)
			}
		}
		i = end - 1
	}
	return uses
}

// edit says that the bytes from start to end were replaced by size others.
type edit struct{ start, end, size int }

// beforeEdits returns where an offset in the edited text comes from.
func beforeEdits(offset int, edits []edit) int {
	for _, e := range edits {
		if offset < e.start+e.size {
			return min(offset, e.start)
		}
		offset -= e.size - (e.end - e.start)
	}
	return offset
}

// expand returns the query between the first and the last token with its lenses replaced: all, or those without a Table.
func expand(sql string, tokens []token, uses []lensUse, all bool) (_ string, edits []edit) {
	var out strings.Builder
	at := tokens[0].start
	for _, use := range uses {
		alias, text := quote(use.lens.Name[len(use.lens.Name)-1]), ""
		switch {
		case !use.table:
		case all:
			text = "(" + use.lens.SQL + ") "
		case use.lens.Table == nil:
			text = "(" + use.lens.Inline + ") "
		default:
			text = sql[use.start:use.end] + " "
		}
		if !use.table || !use.withAlias {
			text += alias + " "
		}
		out.WriteString(sql[at:use.start] + text)
		at, edits = use.end, append(edits, edit{start: use.start, end: use.end, size: len(text)})
	}
	return out.String() + sql[at:tokens[len(tokens)-2].end], edits
}

// readWithLenses is read for a query that PostgreSQL would not understand as it stands.
func (r *resolver) readWithLenses(sql string, tokens []token, uses []lensUse, result *Result) {
	whole, edits := expand(sql, tokens, uses, true)
	question := subqueryPrefix + whole + subquerySuffix
	r.ask(question, question, pending{result: result, query: whole, offset: tokens[0].start, edits: edits})

	inline, _ := expand(sql, tokens, uses, false)
	o := opener{skeleton: &r.skeleton, sql: inline, source: &Source{}}
	if tokens, fault := r.lexer.scan(inline); fault == nil && r.open(&o, tokens) {
		result.Source = o.source
	}
}

// NewLens returns a lens without a Table, whose query may name the catalog's lenses.
func NewLens(name []string, sql string, cat *catalog.Catalog) (*catalog.Lens, *Fault) {
	tokens, fault := new(lexer).scan(sql)
	if fault == nil {
		tokens, fault = singleQuery(tokens)
	}
	if fault != nil {
		return nil, fault
	}
	lens, uses := &catalog.Lens{Name: name}, lensUses(tokens, cat)
	lens.SQL, _ = expand(sql, tokens, uses, true)
	lens.Inline, _ = expand(sql, tokens, uses, false)
	return lens, nil
}

// Quote spells a name, whose parts are exact, for SQL.
func Quote(parts ...string) string {
	quoted := make([]string, len(parts))
	for i, part := range parts {
		quoted[i] = quote(part)
	}
	return strings.Join(quoted, ".")
}

// SplitName returns the exact parts of a possibly qualified SQL name, or nil if the text is not one.
func SplitName(text string) []string {
	tokens, fault := new(lexer).scan(text)
	if fault != nil || !tokens[0].isLabel() || endOfName(tokens, 0) != len(tokens)-1 {
		return nil
	}
	return nameParts(tokens[:len(tokens)-1])
}

// Identifiers returns the name that each SQL identifier stands for.
func Identifiers(written []string) []string {
	names := make([]string, len(written))
	for i, text := range written {
		names[i], _ = Identifier(text)
	}
	return names
}

// Positions finds one or more identifiers among the exact names of columns, as SQL would or else verbatim.
func Positions(names, written []string) (positions []int, _ error) {
	if len(written) == 0 {
		return nil, errors.New("the list of columns is empty")
	}
	for i, name := range Identifiers(written) {
		at := slices.Index(names, name)
		if at < 0 {
			at = slices.Index(names, written[i])
		}
		if at < 0 {
			return nil, errors.WithHint(errors.Newf("there is no column %s", quote(name)), Suggest(name, "columns", names))
		}
		positions = append(positions, at)
	}
	return positions, nil
}
