package dllite

import "slices"

// OfAnonymous returns the classes that an anonymous individual can be in, and the properties that can link one. Both are sorted.
func (o *Ontology) OfAnonymous() (classes, properties []string) {
	for _, class := range o.Classes() {
		if id, _ := o.ClassID(class); len(o.Generators(o.Below(id))) > 0 {
			classes = append(classes, class)
		}
	}
	properties = slices.Clone(o.Reflexive())
	for _, g := range o.generators {
		for _, super := range o.SuperRoles(o.Role(g.Role)) {
			properties = append(properties, super.Property)
		}
	}
	slices.Sort(properties)
	return classes, slices.Compact(properties)
}
