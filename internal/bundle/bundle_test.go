package bundle

import (
	"bytes"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
)

// version1 must never be regenerated: it stands for the bundles that users have kept.
func version1(t testing.TB) []byte {
	data, err := os.ReadFile("testdata/version1.qtb")
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestVersion1OpensWhole(t *testing.T) {
	b, err := Read("b", version1(t))
	if err != nil {
		t.Fatal(err)
	}
	if len(b.Ontology) != 1 || len(b.Facts) != 2 || b.Facts[1].Object != rdf.NewLangString("Cirrus", "en") || len(b.Assertions) != 4 {
		t.Errorf("got %+v", b)
	}
	core := b.Catalog.Lookup("public", "core")
	if core.ForeignKeys[0].Parent != b.Catalog.Lookup("public", "well") || b.Assertions[3].Graph.Constant.Value() != "http://e/logs" {
		t.Errorf("got %+v and %+v", core, b.Assertions[3])
	}
	var again bytes.Buffer
	if err := b.Write(&again); err != nil {
		t.Fatal(err)
	}
	if same, err := Read("b", again.Bytes()); err != nil || !reflect.DeepEqual(same, b) {
		t.Errorf("%v: written and read again it is %+v", err, same)
	}
}

func TestDamageIsReported(t *testing.T) {
	good := string(version1(t))
	for data, want := range map[string]string{
		"":                                       "not a bundle",
		good[:len(good)-9]:                       "cut short",
		strings.Replace(good, "Well", "Wall", 1): "checksum",
		strings.Replace(good, "bundle 1", "bundle 2", 1): "format version 2",
	} {
		if _, err := Read("b", []byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// numbers lists the integers in v.
func numbers(v reflect.Value) (all []reflect.Value) {
	switch v.Kind() {
	case reflect.Int:
		return []reflect.Value{v}
	case reflect.Struct:
		for i := range v.NumField() {
			all = append(all, numbers(v.Field(i))...)
		}
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			all = append(all, numbers(v.Index(i))...)
		}
	}
	return all
}

// With a matching checksum, a wrong number is refused or harmless, and never a panic.
func TestEveryNumberIsChecked(t *testing.T) {
	good, _ := Read("b", version1(t))
	f, refused := encode(good), 0
	for _, number := range numbers(reflect.ValueOf(f).Elem()) {
		right := number.Int()
		for _, wrong := range []int64{-1, 0, 999} {
			number.SetInt(wrong)
			var data bytes.Buffer
			if err := f.write(&data); err != nil {
				t.Fatal(err)
			}
			b, err := Read("b", data.Bytes())
			if err != nil {
				refused++
				continue
			}
			b.usedColumns()
			for _, a := range b.Assertions {
				rule.FromAssertion(a, shape.NewCache())
			}
		}
		number.SetInt(right)
	}
	if refused == 0 {
		t.Error("nothing was refused")
	}
}
