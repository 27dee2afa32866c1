package mappings

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/testenv"
)

var formats = []string{"r2rml", "obda", "yaml"}

// bound lists a document's assertions without their names and places.
func (db *database) bound(text string) (lines []string) {
	for _, a := range must(db.load("m", []byte(text), "")) {
		lines = append(lines, showQuad(a)+" from "+a.Source.SQL())
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

func TestWorkloadsKeepTheirAssertionsThroughEveryFormat(t *testing.T) {
	for _, w := range workloads {
		db := connect(t, pgtest.Workload(t, w.name))
		text := string(must(os.ReadFile(testenv.Shared(t, "workloads", w.name, w.file))))
		want := db.bound(text)
		for _, format := range []string{"yaml", "r2rml", "obda"} {
			var err error
			if text, _, err = Convert(t.Context(), w.file, []byte(text), format, nil, nil); err != nil {
				t.Fatalf("%s to %s: %v", w.file, format, err)
			}
			// The joins of GTFS become other SQL in an .obda file.
			got, otherSQL := db.bound(text), w.name == "gtfs" && format == "obda"
			if len(want) == 0 || len(got) != len(want) || !otherSQL && !slices.Equal(got, want) {
				t.Errorf("%s as %s has other assertions: %d, of %d", w.file, format, len(got), len(want))
			}
		}
	}
}

// fuzzConversions checks that a file is refused at a place, and that converting it can only fail as bad input does.
func fuzzConversions(f *testing.F, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _, _ = Upgrade("m", []byte(text))
		if _, err := Parse("m", []byte(text)); err != nil {
			if input := (*source.InputError)(nil); !errors.As(err, &input) || input.At.File != "m" {
				t.Fatalf("no place in %v", err)
			}
			return
		}
		for _, format := range formats {
			_, _, err := Convert(t.Context(), "m", []byte(text), format, nil, nil)
			if input := (*source.InputError)(nil); err != nil && !errors.As(err, &input) {
				t.Fatalf("to %s: %v", format, err)
			}
		}
	})
}

// goldenInputs returns the inputs of a golden file, each after a start.
func goldenInputs(name, start string) (inputs []string) {
	for test := range strings.SplitSeq(string(must(os.ReadFile("testdata/golden/"+name))), "\n\n") {
		if input, _, ok := strings.Cut(test, "\n----"); ok {
			for strings.HasPrefix(input, "#") {
				_, input, _ = strings.Cut(input, "\n")
			}
			_, input, _ = strings.Cut(input, "\n")
			inputs = append(inputs, start+input)
		}
	}
	return inputs
}

func FuzzR2RML(f *testing.F) { fuzzConversions(f, goldenInputs("r2rml", r2rmlStart)...) }

func FuzzYAML(f *testing.F) {
	fuzzConversions(f, append(goldenInputs("yaml", ""), "version: "+strings.Repeat("[", 1000), "version:\n"+strings.Repeat("- ", 1000))...)
}

func FuzzUpgrade(f *testing.F) {
	fuzzConversions(f, twoEntries, "[SourceDeclaration]\nusername u\n"+obdaStart+"mappingId m\ntarget :{w.id} a :A .\nsource SELECT $a$'$a$, /* /* */ */ w.id FROM w;\n]]")
}
