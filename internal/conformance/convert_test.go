package conformance

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/w3c"
)

// Each valid mapping goes through all the formats, and must give the expected graph at each step.
func TestR2RMLCasesSurviveConversion(t *testing.T) {
	t.Parallel()
	folder, database, converted := testenv.Shared(t, "suites", "r2rml"), pgtest.NewDatabase(t), 0
	for _, c := range mappingCases(t, folder, "R2RML", 62) {
		if c.Get(rdb2rdf+"hasExpectedOutput").Value() == "false" {
			continue
		}
		name := c.Get(identifier).Value()
		resetDatabase(t, database, filepath.Join(folder, "databases"), c)
		want := w3c.ReadQuads(t, filepath.Join(folder, name, c.Get(rdb2rdf+"output").Value()), rdb2rdfBase)
		text := string(readFile(t, filepath.Join(folder, name, c.Get(rdb2rdf+"mappingDocument").Value())))
		for _, format := range []string{"yaml", "r2rml", "obda"} {
			files := map[string][]byte{"m": []byte(text)}
			var err error
			text, err = engine.ConvertMapping(t.Context(), configFor("", files), "m", format)
			if err != nil && strings.Contains(err.Error(), "the join needs to know") {
				text, err = engine.ConvertMapping(t.Context(), configFor(database, files), "m", format)
			}
			if err != nil {
				t.Errorf("%s to %s: %v", name, format, err)
				break
			}
			config := configFor(database, map[string][]byte{"m": []byte(text)})
			config.Mappings, config.BaseIRI = []string{"m"}, rdb2rdfBase
			got, err := materialize(t, config)
			if diff := w3c.DiffQuads(want, got); err != nil || diff != "" {
				t.Errorf("%s as %s: %v\n%s\n%s", name, format, err, diff, text)
			}
		}
		converted++
	}
	expectCount(t, converted, 50)
}
