package lens

import (
	"context"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/catalog"
)

// define uses a database whose every query has the columns of its one table, t(id, tags).
func define(ctx context.Context, text string) (*catalog.Catalog, Result, error) {
	columns := []catalog.Column{{Name: "id", Type: catalog.Type{Kind: catalog.Int, Name: "integer"}}, {Name: "tags", Type: catalog.Type{Name: "text[]"}}}
	cat := &catalog.Catalog{SearchPath: []string{"s"}, Tables: []*catalog.Table{{Schema: "s", Name: "t", Columns: columns}}}
	result, err := Define(ctx, "lenses.json", []byte(text), cat, func(_ context.Context, queries []string) ([]catalog.Description, error) {
		descriptions := make([]catalog.Description, len(queries))
		for i := range descriptions {
			descriptions[i].Columns = columns
		}
		return descriptions, nil
	})
	return cat, result, err
}

func keyed(definition string) string {
	return `{"relations": [{"name": ["l"], "uniqueConstraints": {"added": [{"determinants": ["id"], "isPrimaryKey": true}]}, ` + definition + `}]}`
}

// A key of some of a table's rows, or of its distinct rows, is no key of the table.
func TestKeyPassesToTheTableOnlyIfItHasTheSameRows(t *testing.T) {
	for definition, passes := range map[string]bool{
		`"type": "BasicLens", "baseRelation": ["t"]`:                               true,
		`"type": "BasicLens", "baseRelation": ["t"], "filterExpression": "id > 1"`: false,
		`"type": "SQLLens", "query": "SELECT DISTINCT * FROM t"`:                   false,
		`"type": "SQLLens", "query": "SELECT t.* FROM t, t u"`:                     false,
		`"type": "SQLLens", "query": "SELECT * FROM t LIMIT 1"`:                    false,
	} {
		cat, result, err := define(t.Context(), keyed(definition))
		if err != nil || result.Faults != nil {
			t.Fatalf("%s: %v %v", definition, err, result)
		}
		table, own := cat.Tables[0], cat.Lenses[0].Table
		if table.HasKey([]int{0}) != passes || table.Columns[0].NotNull != passes || passes != (own == nil) || !passes && !own.HasKey([]int{0}) {
			t.Errorf("%s: the table is %+v, and the lens's own %+v", definition, table, own)
		}
	}
}

func FuzzDefine(f *testing.F) {
	f.Add(keyed(`"type": "JoinLens", "join": {"relations": [["t"], ["s", "t"]], "columnPrefixes": ["", "b_"]}, "columns": {"hidden": ["b_id"]}`))
	f.Add(keyed(`"type": "UnionLens", "unionRelations": [["t"], ["l"]], "provenanceColumn": "p"`))
	f.Add(keyed(`"type": "FlattenLens", "baseRelation": ["t"], "flattenedColumn": {"name": "tags"}, "columns": {"kept": ["id"], "new": "tags"}`))
	f.Add(keyed(`"type": "SQLLens", "query": "TABLE t", "foreignKeys": {"added": [{"from": ["id"], "to": {"relation": ["l"], "columns": ["id"]}}]}`))
	f.Fuzz(func(t *testing.T, text string) {
		_, result, err := define(t.Context(), text)
		for _, fault := range append(result.Faults, err) {
			if fault != nil && !strings.HasPrefix(fault.Error(), "lenses.json") {
				t.Errorf("the fault has no place: %v", fault)
			}
		}
	})
}
