package engine

import (
	"bytes"
	"cmp"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/mappings"
)

// prefixes names the namespaces as the user's files do, and makes up names for the others of the terms.
// Setup keeps no prefixes, so it reads the files again. One that has gone bad since only loses its names.
func (c *Config) prefixes(terms []VocabularyTerm) map[string]string {
	all := map[string]string{"rdf": vocab.RDF, "rdfs": vocab.RDFS, "owl": vocab.OWL, "xsd": vocab.XSD}
	named := map[string]bool{vocab.RDF: true, vocab.RDFS: true, vocab.OWL: true, vocab.XSD: true}
	add := func(prefix, namespace string) {
		if all[prefix] == "" && !named[namespace] {
			all[prefix], named[namespace] = namespace, true
		}
	}
	for i, file := range slices.Concat(c.Mappings, c.Ontologies) {
		declared := c.declaredPrefixes(file, i < len(c.Mappings))
		// A prefix with a name says more than the empty one.
		for _, prefix := range slices.SortedFunc(maps.Keys(declared), func(a, b string) int { return cmp.Compare(cmp.Or(a, "~"), cmp.Or(b, "~")) }) {
			add(prefix, declared[prefix])
		}
	}
	words := regexp.MustCompile(`[a-z][a-z0-9]+`)
	for _, term := range terms {
		namespace, _ := splitIRI(term.IRI)
		if named[namespace] || namespace == "" {
			continue
		}
		found := append([]string{"ns"}, words.FindAllString(strings.ToLower(namespace), -1)...)
		word := found[len(found)-1]
		add(word, namespace)
		for n := 2; !named[namespace]; n++ {
			add(word+strconv.Itoa(n), namespace)
		}
	}
	return all
}

func (c *Config) declaredPrefixes(file string, isMapping bool) map[string]string {
	if c.Files == nil {
		if info, err := os.Stat(file); err != nil || !info.Mode().IsRegular() { // a pipe can be read only once
			return nil
		}
	}
	text, err := c.readText(file)
	if err != nil {
		return nil
	}
	if isMapping {
		document, err := mappings.Parse(file, text)
		if err != nil {
			return nil
		}
		return document.Prefixes()
	}
	quads, prefixes, err := graphDocument{name: file, base: c.base(file)}.open(bytes.NewReader(text))
	if err != nil {
		return nil
	}
	for _, err := range quads {
		if err != nil {
			return nil
		}
		break // the declarations come first
	}
	return prefixes()
}
