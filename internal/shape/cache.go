package shape

import (
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/rdf"
)

// Cache makes terms as Constant and Template do, but analyses each shape once: mappings repeat a few of them many times.
// It is not safe for concurrent use.
type Cache struct {
	constants map[rdf.Term]Term
	templates map[plan.Hash]*Shape
}

// NewCache returns an empty cache.
func NewCache() *Cache {
	return &Cache{constants: map[rdf.Term]Term{}, templates: map[plan.Hash]*Shape{}}
}

// Constant is the function of that name.
func (c *Cache) Constant(t rdf.Term) Term {
	term, known := c.constants[t]
	if !known {
		term = Constant(t)
		c.constants[t] = term
	}
	return term
}

// Template is the function of that name.
func (c *Cache) Template(kind rdf.Kind, text []string, args []*plan.Expr) Term {
	key := plan.Hash(kind).Mix(partsID(text, typesOf(args)))
	if s := c.templates[key]; s != nil {
		return filled(s, args...)
	}
	t := Template(kind, text, args)
	if len(t.Forms) == 1 && t.Forms[0].Shape.IsTemplate() && len(t.Forms[0].Args) == len(args) {
		c.templates[key] = t.Forms[0].Shape
	}
	return t
}
