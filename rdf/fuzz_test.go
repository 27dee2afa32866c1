package rdf_test

import (
	"strings"
	"testing"

	"github.com/qtserve/qtserve/rdf"
)

const (
	turtleSeed = turtleTop + `BASE <a/> :s a <../o>; :p\.%20 ( 1 -2.5 .3e+1 true [ :q _:b.c ] ), """a"b\n"""@en-GB, 'x'^^:t . # c`
	lineSeed   = `_:b <e:\u00E9> "a\t"@en . # c` + "\r\n" + `<e:s> <e:p> "1"^^<e:t> `
)

// fuzz checks that any input gives either a helpful error, or quads that survive being written and read again.
func fuzz(f *testing.F, format, through rdf.Format, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		rdf.DetectFormat("doc", []byte(text))
		if quads, err := parse(strings.NewReader(text), format, testBase); err != nil {
			assertHelpful(t, err)
		} else {
			assertRoundTrip(t, through, quads)
		}
	})
}

func FuzzTurtle(f *testing.F) { fuzz(f, rdf.Turtle, rdf.Turtle, turtleSeed) }

func FuzzTriG(f *testing.F) {
	fuzz(f, rdf.TriG, rdf.TriG, turtleSeed+"\nGRAPH :g { :s :p :o } [] { [ :p 1 ] . } {}")
}

func FuzzNTriples(f *testing.F) { fuzz(f, rdf.NTriples, rdf.NTriples, lineSeed+".") }

func FuzzNQuads(f *testing.F) { fuzz(f, rdf.NQuads, rdf.NQuads, lineSeed+"_:g .") }

func FuzzRDFXML(f *testing.F) {
	seeds := []string{inXML("", `<p rdf:ID="r" rdf:parseType="Collection"><C rdf:nodeID="b"/></p><rdf:li rdf:parseType="Resource"/>`)}
	for _, c := range xmlCases {
		seeds = append(seeds, c.xml)
	}
	fuzz(f, rdf.RDFXML, rdf.NTriples, seeds...)
}
