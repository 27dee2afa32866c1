// Package xmlcatalog reads OASIS XML catalogs, such as Protégé's catalog-v001.xml.
//
// In: a catalog, and the IRI of an ontology. Out: the IRI of the document that stands for it.
package xmlcatalog

import (
	"strings"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/xmltree"
)

const namespace = "urn:oasis:names:tc:entity:xmlns:xml:catalog"

// Catalog is one file's entries, in the order written.
type Catalog struct {
	exact, prefixes, suffixes, delegates []entry
	next                                 []string
}

type entry struct{ match, target string }

// Parse reads UTF-8 text. The name is for messages, and relative IRIs resolve against base.
func Parse(text []byte, name, base string) (*Catalog, error) {
	root, err := xmltree.Parse(text, name, base)
	if err != nil {
		return nil, err
	}
	if root.Name.Local != "catalog" {
		return nil, source.Errorf(root.At, "give a file such as Protégé's catalog-v001.xml", "this is not an XML catalog: its root is <%.60s>", root.Name.Local)
	}
	c := &Catalog{}
	return c, c.addAll(root)
}

func (c *Catalog) addAll(parent *xmltree.Element) error {
	for _, e := range parent.Children {
		if e.Name.Space != namespace && e.Name.Space != "" {
			continue // an extension
		}
		if err := c.add(e); err != nil {
			return err
		}
	}
	return nil
}

func (c *Catalog) add(e *xmltree.Element) (err error) {
	attribute := func(name string) string {
		value, ok := e.Attribute("", name)
		if !ok {
			err = source.Errorf(e.At, "add it", "<%s> has no attribute %s", e.Name.Local, name)
		}
		return iri.EncodeIllegal(value)
	}
	// Catalogs that were written on Windows have backslashes.
	target := func(name string) string { return iri.Resolve(e.Base, strings.ReplaceAll(attribute(name), "%5C", "/")) }
	switch e.Name.Local {
	case "group":
		return c.addAll(e)
	case "uri":
		// Protégé marks so an IRI that several files of the folder claim, and uses none of them.
		if name := attribute("name"); !strings.HasPrefix(name, "duplicate:") {
			c.exact = append(c.exact, entry{match: name, target: target("uri")})
		}
	case "system":
		c.exact = append(c.exact, entry{match: attribute("systemId"), target: target("uri")})
	case "rewriteURI":
		c.prefixes = append(c.prefixes, entry{match: attribute("uriStartString"), target: target("rewritePrefix")})
	case "rewriteSystem":
		c.prefixes = append(c.prefixes, entry{match: attribute("systemIdStartString"), target: target("rewritePrefix")})
	case "uriSuffix":
		c.suffixes = append(c.suffixes, entry{match: attribute("uriSuffix"), target: target("uri")})
	case "systemSuffix":
		c.suffixes = append(c.suffixes, entry{match: attribute("systemIdSuffix"), target: target("uri")})
	case "delegateURI":
		c.delegates = append(c.delegates, entry{match: attribute("uriStartString"), target: target("catalog")})
	case "delegateSystem":
		c.delegates = append(c.delegates, entry{match: attribute("systemIdStartString"), target: target("catalog")})
	case "nextCatalog":
		c.next = append(c.next, target("catalog"))
	case "public", "delegatePublic": // for DTDs
	default:
		return source.Errorf(e.At, `an entry looks like <uri name="IRI" uri="FILE"/>`, "a catalog has no entry <%.60s>", e.Name.Local)
	}
	return err
}

// Resolve returns the IRI of the document for a name, or else the IRIs of the catalogs to ask next.
func (c *Catalog) Resolve(name string) (target string, next []string) {
	for _, e := range c.exact {
		if strings.TrimRight(e.match, "#/") == strings.TrimRight(name, "#/") && (target == "" || e.match == name) {
			if target = e.target; e.match == name {
				break
			}
		}
	}
	if target != "" {
		return target, nil
	}
	if e, ok := longest(c.prefixes, name, strings.HasPrefix); ok {
		return e.target + name[len(e.match):], nil
	}
	if e, ok := longest(c.suffixes, name, strings.HasSuffix); ok {
		return e.target, nil
	}
	if e, ok := longest(c.delegates, name, strings.HasPrefix); ok {
		return "", []string{e.target}
	}
	return "", c.next
}

func longest(entries []entry, name string, matches func(name, part string) bool) (best entry, found bool) {
	for _, e := range entries {
		if matches(name, e.match) && (!found || len(e.match) > len(best.match)) {
			best, found = e, true
		}
	}
	return best, found
}
