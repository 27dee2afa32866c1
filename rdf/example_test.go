package rdf_test

import (
	"log"
	"os"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

// Converting a document streams it from a parser to a writer.
func Example() {
	in := strings.NewReader(`
		<e:ada> <e:born> "1815"^^<http://www.w3.org/2001/XMLSchema#integer> .
		<e:ada> <e:name> "Ada"@EN .`)
	out := rdf.NewWriter(os.Stdout, rdf.Turtle)
	for quad, err := range rdf.Parse(in, rdf.NTriples, "ada.nt", "") {
		if err == nil {
			err = out.Write(quad)
		}
		if err != nil {
			log.Fatal(err)
		}
	}
	if err := out.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// <e:ada> <e:born> 1815 ;
	//     <e:name> "Ada"@en .
}
