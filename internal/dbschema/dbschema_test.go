package dbschema

import (
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/catalog"
)

func sample() *catalog.Catalog {
	columns := func() []catalog.Column {
		return []catalog.Column{{Name: "id", Type: catalog.Type{Kind: catalog.Int, Name: "integer"}}, {Name: "A:b", Type: catalog.Type{Name: "integer[]"}}}
	}
	return &catalog.Catalog{SearchPath: []string{"s"}, Tables: []*catalog.Table{
		{Schema: "s", Name: "t", Columns: columns()}, {Schema: "other", Name: "u", Columns: columns()},
	}}
}

// checkSound holds a catalog to what the optimiser relies on.
func checkSound(t *testing.T, cat *catalog.Catalog) {
	for _, table := range cat.Tables {
		for _, key := range table.Keys {
			if len(key) == 0 {
				t.Errorf("%s has an empty key", table.Name)
			}
		}
		for _, key := range table.ForeignKeys {
			if len(key.Columns) != len(key.ParentColumns) || !key.Parent.HasKey(key.ParentColumns) {
				t.Errorf("%s has the foreign key %+v", table.Name, key)
			}
		}
	}
}

const constraints = "other.u:id:T:id\r\n# CR alone\rt:ID\rt:\"A:b\", id\r\n"

func TestMetadataKeepsDeclaredKeys(t *testing.T) {
	first, second := sample(), sample()
	if warnings := Constraints("c", []byte(constraints), first); warnings != nil {
		t.Fatal(warnings)
	}
	text, err := Extract(first)
	if err != nil {
		t.Fatal(err)
	}
	m, err := ParseMetadata("m", text)
	if err != nil {
		t.Fatal(err)
	}
	added, warnings := m.Declare(second)
	if got := strings.Join(added, "; "); got != "unique key s.t(id); unique key s.t(id, A:b); foreign key other.u(id)" || warnings != nil {
		t.Errorf("got %s, %v", got, warnings)
	}
	sql, path := m.Schema(map[string]bool{"int4": true})
	if !strings.Contains(sql, `"other"."u" ("id" "pg_catalog"."int4", "A:b" pg_catalog._name)`) || strings.Join(path, ",") != "s" {
		t.Errorf("got %s with the path %v", sql, path)
	}
}

func FuzzConstraints(f *testing.F) {
	f.Add(constraints)
	f.Add("t:\n:\nt:id,id:t:id\nt:\"")
	f.Fuzz(func(t *testing.T, text string) {
		cat := sample()
		Constraints("c", []byte(text), cat)
		checkSound(t, cat)
	})
}

func FuzzMetadata(f *testing.F) {
	cat := sample()
	Constraints("c", []byte(constraints), cat)
	seed, _ := Extract(cat)
	f.Add(seed)
	f.Add([]byte(`{"relations": [{"name": ["t"], "otherNames": [[]], "uniqueConstraints": [{}], "foreignKeys": [{}], "columns": [{"datatype": "numeric(1, 2)[]"}]}]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		if m, err := ParseMetadata("m", text); err == nil {
			cat := sample()
			m.Declare(cat)
			m.Schema(map[string]bool{"numeric": true})
			checkSound(t, cat)
		}
	})
}
