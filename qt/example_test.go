package qt_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/qtserve/qtserve/examples/npd"
	"github.com/qtserve/qtserve/qt"
)

func Example() {
	ctx := context.Background()
	engine, err := qt.Open(ctx, qt.Config{
		Files:      npd.Files, // leave this out for files on disk
		Ontologies: []string{"ontology.ttl"},
		Mappings:   []string{"mapping.obda"},
		Database:   "embedded", // or postgres://user@host/database, without Init
		Init:       []string{"schema.sql"},
	})
	if err != nil {
		log.Fatal(qt.Report(err))
	}
	defer engine.Close()

	// One field has no operator in the database, but the ontology says that it must have one.
	const operated = `PREFIX : <http://example.org/petroleum#>
		SELECT ?field { ?f :name ?field ; :operatedBy [ a :Company ] } ORDER BY ?field`
	query, err := engine.Prepare(ctx, operated)
	if err != nil {
		log.Fatal(qt.Report(err))
	}
	for row, err := range query.Rows(ctx) {
		if err != nil {
			log.Fatal(qt.Report(err))
		}
		fmt.Println(row[0].Value())
	}

	// The same without anonymous individuals, and as a document.
	if query, err = engine.Prepare(ctx, operated, qt.WithReasoning(qt.ReasoningHierarchy)); err != nil {
		log.Fatal(qt.Report(err))
	}
	if err := query.Write(ctx, os.Stdout, "tsv"); err != nil {
		log.Fatal(qt.Report(err))
	}
	// Output:
	// Blåbær
	// Krekling
	// Multe
	// Tyttebær
	// ?field
	// "Blåbær"
	// "Krekling"
	// "Multe"
}
