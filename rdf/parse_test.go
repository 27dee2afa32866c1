package rdf_test

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

const (
	xmlRoot   = `<rdf:RDF xmlns:rdf="` + vocab.RDF + `" xmlns="http://e/">`
	turtleTop = "@prefix : <http://e/> . @prefix rdf: <" + vocab.RDF + "> .\n"
)

// inXML puts properties, from line 2 on, into a description of <s>.
func inXML(dtd, properties string) string {
	return "<!DOCTYPE rdf:RDF [" + dtd + "]>" + xmlRoot + `<rdf:Description rdf:about="s">` + "\n" + properties + "</rdf:Description></rdf:RDF>"
}

func mustParse(t *testing.T, text string, format rdf.Format) []rdf.Quad {
	t.Helper()
	quads, err := parse(strings.NewReader(text), format, testBase)
	if err != nil {
		t.Fatal(err)
	}
	return quads
}

var xmlCases = map[string]struct{ xml, turtle string }{
	"nested entities": {
		inXML(`<!ENTITY e 'http://e/'><!-- ]> --><!ENTITY f "&e;f#"><!ENTITY e "ignored">`, `<p rdf:resource="&f;o"/><q>&f;&amp;&#xE9;&#233;</q>`),
		`:s :p <f#o>; :q "http://e/f#&éé" .`},
	"entity with markup":     {inXML(`<!ENTITY m "<p>1</p><q>&#38;#60;</q>">`, `&m;`), `:s :p "1"; :q "<" .`},
	"parameter entity":       {inXML(`<!ENTITY % d "<!ENTITY v '1'>"> %d;`, `<p>&v;</p>`), `:s :p "1" .`},
	"unused external entity": {inXML(`<!ENTITY x SYSTEM "x.txt"><!ELEMENT p (#PCDATA)>`, `<p/>`), `:s :p "" .`},
	"attribute default": {
		inXML(`<!ATTLIST p a CDATA #IMPLIED xml:lang (en | fr) #FIXED "en">`, `<p>a</p><p xml:lang="fr">b</p>`),
		`:s :p "a"@en, "b"@fr .`},
	"line ends":        {inXML("", "<p>a\r\nb\rc&#13;<![CDATA[<\r\n]]><!-- - -->d</p>"), `:s :p "a\nb\nc\r<\nd" .`},
	"attribute spaces": {inXML(`<!ENTITY q '"&#10;'>`, "<p rdf:value=\"a\r\n\tb&#10;'&q;\"/>"), `:s :p [ rdf:value "a  b\n'\" " ] .`},
	"spaces in an IRI": {inXML("", `<p rdf:resource="a b|c">`+"\n</p>"), `:s :p <a%20b%7Cc> .`},
	"relative base":    {inXML("", `<p xml:base="a/b"><C xml:base="c/d" rdf:ID="e"/></p>`), `:s :p <a/c/d#e> . <a/c/d#e> a :C .`},
	"empty and typed":  {inXML("", `<p rdf:datatype="t" xml:lang="en"/>`), `:s :p ""^^:t .`},
	"Latin-1":          {`<?xml version="1.0" encoding="ISO-8859-1"?>` + inXML("", "<p>\xe5</p>"), `:s :p "å" .`},
	"XML literal": {
		inXML("", `<p rdf:parseType="Literal" xmlns:z="a:" xmlns:y="b:" xmlns:unused="c:">&gt;<b y:k='"' z:k="" k="1"><z:i/><u xmlns=""/></b><!--c--><?pi   d?></p>`),
		`:s :p '''&gt;<b xmlns="http://e/" xmlns:y="b:" xmlns:z="a:" k="1" z:k="" y:k="&quot;"><z:i></z:i><u xmlns=""></u></b><!--c--><?pi d?>'''^^rdf:XMLLiteral .`},
}

func TestRDFXML(t *testing.T) {
	for name, c := range xmlCases {
		t.Run(name, func(t *testing.T) {
			if diff := w3c.DiffQuads(mustParse(t, turtleTop+c.turtle, rdf.Turtle), mustParse(t, c.xml, rdf.RDFXML)); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func nestedEntities(innermost string) string {
	dtd := `<!ENTITY e0 "` + innermost + `">`
	for i := range 12 {
		dtd += fmt.Sprintf(`<!ENTITY e%d "%s">`, i+1, strings.Repeat(fmt.Sprintf("&e%d;", i), 10))
	}
	return dtd
}

func TestErrors(t *testing.T) {
	const deep = 100_000
	for _, c := range []struct {
		format     rdf.Format
		text, want string
	}{
		{rdf.Turtle, turtleTop + ":é :p ex:o .", `doc:2:7: the prefix "ex:" is not declared`},
		{rdf.Turtle, turtleTop + ":s :p :o\n:t :p :o .", `doc:3:1: expected ".", found ":t"`},
		{rdf.Turtle, turtleTop + ":s :p :o", `doc:2:9: expected ".", found the end of the file`},
		{rdf.Turtle, turtleTop + ":s :p '''a\nb .", `doc:2:7: the string that starts here never ends`},
		{rdf.Turtle, turtleTop + ":s :p <a b> .", `doc:2:9: an IRI cannot hold the character ' '`},
		{rdf.Turtle, turtleTop + ":g { }", `doc:2:4: Turtle has no graph blocks`},
		{rdf.Turtle, turtleTop + ":s :p :bl\xe5 .", `doc:2:10: the text is not valid UTF-8`},
		{rdf.Turtle, turtleTop + ":s :p " + strings.Repeat("[:p ", deep), "nested more than"},
		{rdf.TriG, turtleTop + strings.Repeat("(", deep), "nested more than"},
		{rdf.NTriples, strings.Repeat("<e:s> <e:p> <e:o> .\n", 9999) + "<e:s> <e:p> 1 .", `doc:10000:13: expected an object, found "1"`},
		{rdf.NTriples, "<e:s> <e:p> <e:o> <e:g> .", `doc:1:19: expected "."`},
		{rdf.RDFXML, inXML("", "<p>1</q>"), `doc:2:5: found </q>, but <p> of line 2 is still open`},
		{rdf.RDFXML, inXML("", " <x:p/>"), `doc:2:2: the prefix "x" is not declared`},
		{rdf.RDFXML, inXML("", `<p rdf:value="1" rdf:value="2"/>`), `doc:2:1: the attribute rdf:value is given twice`},
		{rdf.RDFXML, inXML("", "<p>&nbsp;</p>"), `the entity &nbsp; is not declared`},
		{rdf.RDFXML, inXML("", "<p>\x01</p>"), `doc:2:4: XML does not allow the character U+0001`},
		{rdf.RDFXML, inXML("", `<p xml:lang="en GB">a</p>`), `doc:2:1: "en GB" is not a language tag`},
		{rdf.RDFXML, inXML("", "<p>a<b/></p>"), `doc:2:5: the element <b> is inside the literal of <p>`},
		{rdf.RDFXML, inXML(`<!ENTITY x SYSTEM "x.txt">`, "<p>&x;</p>"), `the entity &x; is external`},
		{rdf.RDFXML, inXML(`<!ENTITY x "&x;">`, "<p>&x;</p>"), `doc:2:7: entities nest more than`},
		{rdf.RDFXML, inXML(nestedEntities("0123456789"), "<p>&e12;</p>"), `entities expand to more than`},
		{rdf.RDFXML, inXML(nestedEntities(""), `<p rdf:value="&e12;"/>`), `entities expand to more than`},
		{rdf.RDFXML, inXML("", strings.Repeat("<p><C>", deep)), "nested more than"},
		{rdf.RDFXML, xmlRoot + "\n<C/>", `doc:2:5: <rdf:RDF> of line 1 is never closed`},
		{rdf.RDFXML, `<Ontology xmlns="` + vocab.OWL + `" ontologyIRI="e:o"/>`, `the name "ontologyIRI" is in no namespace`},
	} {
		_, err := parse(strings.NewReader(c.text), c.format, testBase)
		if assertHelpful(t, err); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
	_, err := parse(strings.NewReader("<s> <e:p> <e:o> ."), rdf.Turtle, "")
	assertHelpful(t, err)
}

func TestFailedReadYieldsNoCutTerm(t *testing.T) {
	broken := errors.New("disk failed")
	text := turtleTop + strings.Repeat(" ", 300) + ":s :p :whole, :cu"
	quads, err := parse(io.MultiReader(strings.NewReader(text), iotest.ErrReader(broken)), rdf.Turtle, "")
	if !errors.Is(err, broken) || len(quads) != 1 {
		t.Errorf("got %v, %v", quads, err)
	}
}

func TestTokensLargerThanTheWindow(t *testing.T) {
	long := strings.Repeat("é1", 100_000)
	node := rdf.NewIRI("e:" + long)
	for _, format := range allFormats {
		assertRoundTrip(t, format, []rdf.Quad{
			{Subject: node, Predicate: node, Object: rdf.NewLiteral(long+"\n"+long, "")},
			{Subject: rdf.NewBlank(long), Predicate: node, Object: rdf.NewLiteral(strings.Repeat("1", 100_000)+".5", vocab.Decimal)},
		})
	}
}

func TestGeneratedLabelsCannotBeWritten(t *testing.T) {
	for format, template := range map[rdf.Format]string{rdf.Turtle: "[] a _:%s .", rdf.RDFXML: xmlRoot + `<C><p rdf:nodeID="%s"/></C></rdf:RDF>`} {
		generated := mustParse(t, fmt.Sprintf(template, "b"), format)[0].Subject.Value()
		if _, err := parse(strings.NewReader(fmt.Sprintf(template, generated)), format, ""); err == nil {
			t.Errorf("%v can write the label %q", format, generated)
		}
	}
}

func TestParserTellsPositionsAndDeclarations(t *testing.T) {
	for format, c := range map[rdf.Format]struct {
		text, base string
		positions  []string
	}{
		rdf.Turtle: {turtleTop + "BASE <b/> :é :p 1,\n  [ :q 2 ] .", "http://e/b/", []string{"2:17", "3:3", "3:8"}},
		rdf.RDFXML: {inXML("", "<p>é</p><q>\n <C/></q>"), testBase, []string{"2:1", "2:9", "3:2"}},
	} {
		p := rdf.NewParser(strings.NewReader(c.text), format, "doc", testBase)
		var positions []string
		for _, err := range p.Quads() {
			if err != nil {
				t.Fatal(err)
			}
			line, column := p.Position()
			positions = append(positions, fmt.Sprint(line, ":", column))
		}
		if !slices.Equal(positions, c.positions) || p.Base() != c.base || !maps.Equal(p.Prefixes(), map[string]string{"": "http://e/", "rdf": vocab.RDF}) {
			t.Errorf("%v: got %v, %q, %v", format, positions, p.Base(), p.Prefixes())
		}
	}
}

func TestLeavingTheLoopStopsReading(t *testing.T) {
	for _, format := range allFormats {
		text, err := write(format, bulkQuads()[:5000])
		if err != nil {
			t.Fatal(err)
		}
		r := strings.NewReader(text)
		for _, err := range rdf.Parse(r, format, "doc", "") {
			if err != nil {
				t.Fatal(err)
			}
			break
		}
		if r.Len() < len(text)/2 {
			t.Errorf("%v: read %d of %d bytes for one quad", format, len(text)-r.Len(), len(text))
		}
	}
}

func TestDetectFormat(t *testing.T) {
	const triple = "<e:s> <e:p> \"{\"^^<e:t> .\n"
	for _, c := range []struct {
		name, head string
		want       rdf.Format
	}{
		{"a.ttl", "\ufeff\n" + xmlRoot, rdf.RDFXML},
		{"a", "<!--c-->", rdf.RDFXML},
		{"a", "\xff\xfe<\x00?\x00x\x00m\x00l\x00 \x00", rdf.RDFXML},
		{"a.OWL", "", rdf.RDFXML},
		{"a.owl", turtleTop + "oops oops", rdf.Turtle},
		{"a.owl", "# only a licence so far", rdf.Turtle},
		{"a.rdf", triple, rdf.Turtle},
		{"a.nt", "<e:s> a <e:o> .\n" + triple, rdf.Turtle},
		{"a.nt", triple + "<e:s> <e:p> <e:o> <e:g> .", rdf.NQuads},
		{"a.nq", "<e:s> <e:p> <e:o> <e:g>\n" + triple, rdf.NQuads},
		{"a.ttl", turtleTop + ":g {", rdf.TriG},
		{"a.TriG", turtleTop, rdf.TriG},
		{"a.NQ", triple, rdf.NQuads},
		{"-", triple, rdf.Turtle},
	} {
		if got := rdf.DetectFormat(c.name, []byte(c.head)); got != c.want {
			t.Errorf("%s, %q: got %v, want %v", c.name, c.head, got, c.want)
		}
	}
	for cut := range len(triple) {
		if got := rdf.DetectFormat("a.nt", []byte(triple+triple[:cut])); got != rdf.NTriples {
			t.Errorf("cut after %q: got %v", triple[:cut], got)
		}
	}
}
