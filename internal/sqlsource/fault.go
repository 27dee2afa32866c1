package sqlsource

import (
	"cmp"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/catalog"
)

// Fault is what is wrong with a query.
type Fault struct {
	Offset        int // in bytes from the start of the query
	Message, Hint string
}

const (
	undefinedTable  = "42P01"
	undefinedColumn = "42703"
)

// complaint passes on PostgreSQL's error about a query that starts at offset.
func complaint(err error, query string, offset int, cat *catalog.Catalog) *Fault {
	const lastResort = "try the query in psql"
	fault := &Fault{Offset: offset, Message: err.Error(), Hint: cmp.Or(errors.FlattenHints(err), lastResort)}
	var pgErr *pgconn.PgError
	if !errors.As(err, &pgErr) {
		return fault
	}
	fault.Message, fault.Hint = "PostgreSQL refuses the SQL: "+pgErr.Message, pgErr.Hint
	at := byteOffset(query, int(pgErr.Position)-1-len(subqueryPrefix))
	fault.Offset += at
	if fault.Hint == "" && (pgErr.Code == undefinedTable || pgErr.Code == undefinedColumn) {
		fault.Hint = nameHint(query, at, pgErr.Code == undefinedTable, cat)
	}
	fault.Hint = cmp.Or(spaceHint(pgErr.Message), fault.Hint, pgErr.Detail, lastResort)
	return fault
}

// spaceHint names a cause that a message would hide: to PostgreSQL, a no-break space is a letter.
func spaceHint(text string) string {
	if strings.Contains(text, "\u00a0") {
		return "replace the no-break space (U+00A0) with a plain one"
	}
	return ""
}

// byteOffset converts PostgreSQL's count of characters.
func byteOffset(text string, characters int) int {
	for i := range text {
		if characters <= 0 {
			return i
		}
		characters--
	}
	return len(text)
}

// nameHint lists the tables, or the columns of the query's tables, that the unknown name at an offset may stand for.
func nameHint(query string, at int, isTable bool, cat *catalog.Catalog) string {
	var l lexer
	tokens, _ := l.scan(query)
	mentioned, unknown := map[string]bool{}, ""
	for i, t := range tokens {
		mentioned[t.value] = true
		if t.start == at {
			for tokens[i].isLabel() && tokens[i+1].is(".") {
				i += 2
			}
			unknown = tokens[i].value
		}
	}
	var names []string
	for _, table := range cat.Tables {
		switch {
		case isTable && cat.Lookup("", table.Name) == table:
			names = append(names, table.Name)
		case isTable && strings.EqualFold(table.Name, unknown):
			return "did you mean " + quote(table.Schema) + "." + quote(table.Name) + "? Its schema is not on the search path"
		case !isTable && mentioned[table.Name] && (mentioned[table.Schema] || cat.Lookup("", table.Name) == table):
			for _, c := range table.Columns {
				names = append(names, c.Name)
			}
		}
	}
	if isTable {
		return Suggest(unknown, "tables", names)
	}
	return Suggest(unknown, "columns", names)
}
