package rdf

import "strings"

const (
	xmlNamespace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsNamespace = "http://www.w3.org/2000/xmlns/"
)

type xmlName struct {
	written                  string
	prefix, namespace, local string
}

type xmlAttribute struct {
	xmlName
	value string
}

// bindings maps prefixes to namespaces, in nested scopes.
type bindings struct {
	current  map[string]string
	shadowed []struct{ prefix, namespace string }
}

func (b *bindings) bind(prefix, namespace string) {
	if b.current == nil {
		b.current = map[string]string{}
	}
	b.shadowed = append(b.shadowed, struct{ prefix, namespace string }{prefix, b.current[prefix]})
	b.current[prefix] = namespace
}

func (b *bindings) mark() int { return len(b.shadowed) }

// undo drops the bindings made since the mark.
func (b *bindings) undo(mark int) {
	for i := len(b.shadowed) - 1; i >= mark; i-- {
		if old := b.shadowed[i]; old.namespace == "" {
			delete(b.current, old.prefix)
		} else {
			b.current[old.prefix] = old.namespace
		}
	}
	b.shadowed = b.shadowed[:mark]
}

// applyNamespaces takes the xmlns declarations out of a start tag, and qualifies the names that remain.
func (x *xmlReader) applyNamespaces(element string) (err error) {
	for i := range x.attributes {
		a := &x.attributes[i]
		if prefix, declares := strings.CutPrefix(a.written, "xmlns:"); declares || a.written == "xmlns" {
			if !declares {
				prefix = ""
			}
			x.namespaces.bind(prefix, a.value)
			a.namespace, a.local = xmlnsNamespace, prefix
		}
	}
	for i := range x.attributes {
		if a := &x.attributes[i]; a.namespace == "" {
			if a.xmlName, err = x.qualify(a.written, ""); err != nil {
				return err
			}
		}
	}
	if name := repeatedAttribute(x.attributes); name != "" {
		return x.errorf("keep one of them", "the attribute %s is given twice", name)
	}
	kept := x.attributes[:0]
	for _, a := range x.attributes {
		if a.namespace != xmlnsNamespace {
			kept = append(kept, a)
		}
	}
	x.attributes = kept
	x.name, err = x.qualify(element, x.namespaces.current[""])
	return err
}

func (x *xmlReader) qualify(written, defaultNamespace string) (xmlName, error) {
	prefix, local, prefixed := strings.Cut(written, ":")
	if !prefixed {
		return xmlName{written: written, namespace: defaultNamespace, local: written}, nil
	}
	name := xmlName{written: written, prefix: prefix, namespace: x.namespaces.current[prefix], local: local}
	switch {
	case local == "" || strings.Contains(local, ":"):
		return name, x.errorf("a name looks like prefix:local", "%q is not a qualified name", written)
	case prefix == "xml":
		name.namespace = xmlNamespace
	case name.namespace == "":
		return name, x.errorf("declare it on the root element: xmlns:"+prefix+`="..."`, "the prefix %q is not declared", prefix)
	}
	return name, nil
}

func repeatedAttribute(attributes []xmlAttribute) string {
	if len(attributes) < 2 {
		return ""
	}
	seen := map[[2]string]bool{}
	for _, a := range attributes {
		key := [2]string{a.namespace, a.local}
		if seen[key] {
			return a.written
		}
		seen[key] = true
	}
	return ""
}
