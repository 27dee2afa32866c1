package store

import (
	"fmt"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
)

// format is the version of the tables below. Every version keeps the column format of the state table.
// Format 1 lacks what toFormat2 adds, and gets it at its next write.
const format = 2

const (
	schema = "qtserve"
	// prefix keeps our tables from hiding the user's where the schema is on the search path, as for a role of its name.
	prefix = "semindex_"

	stateTable = schema + "." + prefix + "state"
	// commitTable counts the writes. It is not a column of stateTable, whose dead rows every query would read.
	commitTable = schema + "." + prefix + "commits"
	// namespaceTable has NULL for a prefix that the user's files declare, and that was removed.
	namespaceTable = schema + "." + prefix + "namespaces"
	// guard raises staleCode unless the names are numbered as its argument says.
	guard     = schema + "." + prefix + "numbered"
	staleCode = "QT001"
)

// Owns reports whether a table of the database is part of a store, and so none of the user's data.
func Owns(t *catalog.Table) bool { return OwnsName(t.Schema, t.Name) }

// OwnsName is Owns for the name of a table or a function.
func OwnsName(inSchema, name string) bool {
	return inSchema == schema && strings.HasPrefix(name, prefix)
}

// table is a table of the store. Its first index is its unique key.
type table struct {
	name    string
	columns []string
	indexes []string
}

// A term's id is a digest of its text, so no index holds text of unbounded length, and writers need no look-up.
var (
	terms  = &table{name: "terms", columns: []string{"id", "term"}, indexes: []string{"(id)", "USING hash (term)"}}
	graphs = &table{name: "graphs", columns: terms.columns, indexes: terms.indexes}
	names  = &table{name: "names", columns: []string{"number", "id", "iri"}, indexes: []string{"(id)", "(number)", "USING hash (iri)"}}

	// The number is that of the class, or of the predicate. An rdf:type statement is a membership if its object is an IRI.
	members      = &table{name: "members", columns: []string{"number", "s"}, indexes: []string{"(s, number)", "(number)"}}
	triples      = &table{name: "triples", columns: []string{"number", "s", "o"}, indexes: []string{"(s, number, o)", "(number)", "(o, number)"}}
	graphMembers = &table{name: "graph_members", columns: []string{"number", "s", "g"}, indexes: []string{"(s, number, g)", "(number)", "(g, number)"}}
	graphTriples = &table{
		name: "graph_triples", columns: []string{"number", "s", "o", "g"},
		indexes: []string{"(s, number, o, g)", "(number)", "(o, number)", "(g, number)"},
	}

	statementTables = []*table{members, triples, graphMembers, graphTriples}
	allTables       = append([]*table{terms, graphs, names}, statementTables...)
)

var (
	idType      = catalog.Type{Kind: catalog.UUID, Name: "uuid"}
	textType    = catalog.Type{Kind: catalog.Text, Name: "text"}
	numberType  = catalog.Type{Kind: catalog.Int, Name: "integer"}
	columnTypes = map[string]catalog.Type{"id": idType, "s": idType, "o": idType, "g": idType, "term": textType, "iri": textType, "number": numberType}
)

// String is the table's name in SQL.
func (t *table) String() string { return schema + "." + prefix + t.name }

func (t *table) has(column string) bool { return slices.Contains(t.columns, column) }

// termColumns lists the columns that refer to the table terms.
func (t *table) termColumns() []string {
	if t.has("o") {
		return []string{"s", "o"}
	}
	return []string{"s"}
}

func (t *table) create() string {
	var columns []string
	for _, name := range t.columns {
		column := name + " " + columnTypes[name].Name + " NOT NULL"
		if columnTypes[name] == textType {
			column += ` COLLATE "C"`
		}
		columns = append(columns, column)
	}
	sql := fmt.Sprintf("CREATE TABLE %s (%s);", t, strings.Join(columns, ", "))
	if t.has("s") {
		// The order of joins rests on how often each name occurs.
		sql += fmt.Sprintf("ALTER TABLE %s ALTER number SET STATISTICS 400;", t)
	}
	return sql + t.createIndexes()
}

func (t *table) createIndexes() (sql string) {
	// Among indexes that seem equally good, as in a table without statistics, PostgreSQL takes the newest.
	for i, index := range slices.Backward(t.indexes) {
		unique := ""
		if i == 0 {
			unique = "UNIQUE "
		}
		sql += fmt.Sprintf("CREATE %sINDEX %s%s_%d ON %s %s;", unique, prefix, t.name, i, t, index)
	}
	return sql
}

func (t *table) dropIndexes() (sql string) {
	for i := range t.indexes {
		sql += fmt.Sprintf("DROP INDEX %s_%d;", t, i)
	}
	return sql
}

func listOf(tables []*table) string {
	list := make([]string, len(tables))
	for i, t := range tables {
		list[i] = t.String()
	}
	return strings.Join(list, ", ")
}

// createTables makes an empty store in the schema. A STABLE function reads the snapshot of the statement that calls it.
func createTables(numbering string) string {
	sql := fmt.Sprintf(`
CREATE TABLE %[1]s (format integer NOT NULL, numbering text NOT NULL, hierarchy text NOT NULL);
INSERT INTO %[1]s VALUES (1, '%[2]s', '');
CREATE FUNCTION %[3]s(expected text) RETURNS boolean LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
	IF NOT EXISTS (SELECT FROM %[1]s WHERE numbering = expected) THEN
		RAISE 'the store was reindexed after this query was translated' USING ERRCODE = '%[4]s', HINT = 'ask the query again';
	END IF;
	RETURN true;
END $$;`, stateTable, numbering, guard, staleCode)
	for _, t := range allTables {
		sql += t.create()
	}
	return sql + toFormat2
}

const toFormat2 = "CREATE TABLE " + commitTable + " AS SELECT 0::bigint AS count;" +
	"CREATE TABLE " + namespaceTable + ` (prefix text COLLATE "C" NOT NULL, namespace text COLLATE "C");` +
	"UPDATE " + stateTable + " SET format = 2"
