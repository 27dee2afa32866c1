package bundle

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"regexp"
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
	if err := b.Write(&again); err != nil || !bytes.Equal(again.Bytes(), version1(t)) {
		t.Errorf("%v: written again it is\n%s", err, &again)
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

// With a matching checksum, a wrong number is refused or harmless, and never a panic.
func TestEveryNumberIsChecked(t *testing.T) {
	_, body, _ := strings.Cut(string(version1(t)), "\n")
	refused := 0
	for _, at := range regexp.MustCompile(`[:\[,]\d+`).FindAllStringIndex(body, -1) {
		for _, wrong := range []string{"-1", "0", "999"} {
			changed := body[:at[0]+1] + wrong + body[at[1]:]
			b, err := Read("b", fmt.Appendf(nil, header+"%s", version, sha256.Sum256([]byte(changed)), changed))
			if err != nil {
				refused++
				continue
			}
			b.usedColumns()
			for _, a := range b.Assertions {
				rule.FromAssertion(a, shape.NewCache())
			}
		}
	}
	if refused == 0 {
		t.Error("nothing was refused")
	}
}
