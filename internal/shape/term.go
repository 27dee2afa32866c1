package shape

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Form is a shape with its values. Where When is true no value is NULL; elsewhere they mean nothing.
type Form struct {
	Shape *Shape
	Args  []*plan.Expr
	When  *plan.Expr
}

// Term is the value of a variable or an expression in each row of a plan. At most one form
// applies to a row; if none does, it is unbound there, or an error. The zero Term is never bound.
type Term struct {
	Forms []Form
	// Certain promises that a form applies to every row.
	Certain bool

	// carrier is set for a term that is just what some columns carry, which can then be passed on as they are.
	carrier *carrier
}

type carrier struct {
	layout  *Layout
	columns []*plan.Expr
}

// filled returns the term that is bound where no value is NULL.
func filled(s *Shape, args ...*plan.Expr) Term {
	present := make([]*plan.Expr, len(args))
	for i, a := range args {
		present[i] = plan.NotNull(a)
	}
	return OneOf(Form{Shape: s, Args: args, When: plan.And(present...)})
}

// Constant returns a constant; for the zero rdf.Term, the term that is never bound.
func Constant(t rdf.Term) Term {
	if t.IsZero() {
		return Term{}
	}
	return filled(Of(t))
}

// Literal returns a typed literal, unbound where value is NULL. Text is its spelling. Other types are
// its value: Int or Numeric for integer datatypes, Numeric for xsd:decimal, Float8 for xsd:double and
// (rounded by ToSingle) xsd:float, Bool, Date, and Timestamp or TimestampTZ for xsd:dateTime.
func Literal(datatype string, value *plan.Expr) Term {
	return filled(literalShape(datatype, "", value.Type), value)
}

// AnyIRI returns the IRI that text spells. One that is not valid is a data error when it is read.
func AnyIRI(text *plan.Expr) Term { return filled(anyIRI, text) }

// Packed returns the term that text holds in the form that Pack gives.
func Packed(text *plan.Expr) Term { return filled(anyTerm, text) }

// Tagged returns the term with a tag (see TagOf) and a spelling, unbound where either is NULL.
func Tagged(tag, lexical *plan.Expr) Term {
	if cond, inner, ok := tag.AsIf(); ok {
		return Tagged(inner, lexical).Only(cond)
	}
	if !tag.IsConst() {
		return Packed(plan.Concat(tag, plan.Text(" "), lexical))
	}
	switch sample := Unpack(tag.Text + " "); sample.Kind() {
	case rdf.IRI:
		return AnyIRI(lexical)
	case rdf.Blank:
		return filled(anyBlank, lexical)
	default:
		return filled(literalShape(sample.Datatype(), sample.Language(), catalog.Text), lexical)
	}
}

// Tags say what a packed term is. A datatype outside XML Schema is its own tag.
const (
	IRITag         = "<"
	BlankTag       = "_"
	LanguagePrefix = "@" // before the language
	XSDPrefix      = "^" // before the datatype's name in XML Schema
)

// TagOf returns the tag of a term's kind, language and datatype. It holds no space.
func TagOf(kind rdf.Kind, datatype, language string) string {
	switch {
	case kind == rdf.IRI:
		return IRITag
	case kind == rdf.Blank:
		return BlankTag
	case language != "":
		return LanguagePrefix + language
	}
	if name, ok := strings.CutPrefix(datatype, vocab.XSD); ok {
		return XSDPrefix + name
	}
	return datatype
}

// Tag returns the tag of all terms of a shape that is not packed.
func (s *Shape) Tag() string { return TagOf(s.Kind, s.Datatype, s.Language) }

// Pack returns any term as one string: its tag, a space and its spelling. Stored triples are kept so.
func Pack(t rdf.Term) string { return TagOf(t.Kind(), t.Datatype(), t.Language()) + " " + t.Value() }

// Unpack undoes Pack.
func Unpack(packed string) rdf.Term {
	tag, lexical, _ := strings.Cut(packed, " ")
	switch {
	case tag == IRITag:
		return rdf.NewIRI(lexical)
	case tag == BlankTag:
		return rdf.NewBlank(lexical)
	case strings.HasPrefix(tag, LanguagePrefix):
		return rdf.NewLangString(lexical, tag[1:])
	case strings.HasPrefix(tag, XSDPrefix):
		return rdf.NewLiteral(lexical, vocab.XSD+tag[1:])
	}
	return rdf.NewLiteral(lexical, tag)
}

// OneOf returns the term with these forms, of which at most one applies to a row.
func OneOf(forms ...Form) Term {
	var t Term
	for _, f := range forms {
		if f.When = plan.Holds(f.When); f.When == plan.False {
			continue
		}
		if f.When == plan.True {
			return Term{Forms: []Form{f}, Certain: true}
		}
		i := slices.IndexFunc(t.Forms, func(old Form) bool { return old.Shape.id == f.Shape.id })
		if i < 0 {
			t.Forms = append(t.Forms, f)
			continue
		}
		old, args := t.Forms[i], make([]*plan.Expr, len(f.Args))
		for j := range args {
			args[j] = plan.Case(old.When, old.Args[j], f.Args[j])
		}
		t.Forms[i] = Form{Shape: f.Shape, Args: args, When: plan.Or(old.When, f.When)}
	}
	return t
}

// Assured returns t for rows in which it is known to be bound.
func (t Term) Assured() Term {
	if len(t.Forms) == 1 && t.Forms[0].When != plan.True {
		f := t.Forms[0]
		f.When = plan.True
		return Term{Forms: []Form{f}, Certain: true}
	}
	t.Certain = len(t.Forms) > 0
	return t
}

// Only returns t where cond is true, and unbound elsewhere.
func (t Term) Only(cond *plan.Expr) Term {
	if cond == plan.True {
		return t
	}
	forms := slices.Clone(t.Forms)
	for i := range forms {
		forms[i].When = plan.And(cond, forms[i].When)
	}
	return OneOf(forms...)
}

// Else returns t where it is bound, and other elsewhere.
func (t Term) Else(other Term) Term {
	if t.Certain || len(other.Forms) == 0 {
		return t
	}
	if len(t.Forms) == 0 {
		return other
	}
	var either Term
	if len(t.Forms) == 1 && len(other.Forms) == 1 && t.Forms[0].Shape.id == other.Forms[0].Shape.id && len(t.Forms[0].Args) == 1 {
		a, b := t.Forms[0], other.Forms[0]
		either = filled(a.Shape, plan.Coalesce(plan.If(a.When, a.Args[0]), plan.If(b.When, b.Args[0])))
	} else {
		either = OneOf(append(slices.Clip(t.Forms), other.Only(plan.Not(t.Bound())).Forms...)...)
	}
	if other.Certain {
		return either.Assured()
	}
	return either
}

// Map applies f to all the term's expressions.
func (t Term) Map(f func(*plan.Expr) *plan.Expr) Term {
	forms := make([]Form, len(t.Forms))
	for i, form := range t.Forms {
		args, _ := plan.MapList(form.Args, f)
		forms[i] = Form{Shape: form.Shape, Args: args, When: f(form.When)}
	}
	return Term{Forms: forms, Certain: t.Certain}
}

// Size is that of the term's largest expression.
func (t Term) Size() (size int) {
	for _, f := range t.Forms {
		size = max(size, f.When.Size())
		for _, a := range f.Args {
			size = max(size, a.Size())
		}
	}
	return size
}

// AsConstant returns the term's value if it is the same in all rows.
func (t Term) AsConstant() (rdf.Term, bool) {
	if t.Certain && len(t.Forms) == 1 && t.Forms[0].Shape.IsConstant() {
		return t.Forms[0].Shape.Constant, true
	}
	return rdf.Term{}, false
}

// Bound is true or false, never NULL.
func (t Term) Bound() *plan.Expr {
	if t.Certain {
		return plan.True
	}
	whens := make([]*plan.Expr, len(t.Forms))
	for i, f := range t.Forms {
		whens[i] = f.When
	}
	return plan.IsTrue(plan.Or(whens...))
}

// Choose is what value gives for the form that applies, and NULL if none does or value gives nil.
func (t Term) Choose(kind catalog.Kind, value func(Form) *plan.Expr) *plan.Expr {
	var arms []*plan.Expr
	for _, f := range t.Forms {
		if v := value(f); v != nil && !v.IsNull() {
			arms = append(arms, f.When, v)
		}
	}
	if t.Certain && len(arms) > 0 && len(arms) == 2*len(t.Forms) {
		return plan.Case(slices.Delete(arms, len(arms)-2, len(arms)-1)...)
	}
	return plan.Case(append(arms, plan.Null(kind))...)
}

// Lexical is the IRI, the label or the lexical form.
func (t Term) Lexical() *plan.Expr { return t.Choose(catalog.Text, Form.Lexical) }

// Tag is the term's tag; see TagOf.
func (t Term) Tag() *plan.Expr { return t.Choose(catalog.Text, Form.Tag) }

// Pack is the term as one text; see Pack.
func (t Term) Pack() *plan.Expr { return t.Choose(catalog.Text, Form.Pack) }

// Is tests the term's kind, and is NULL where it is unbound.
func (t Term) Is(kind rdf.Kind) *plan.Expr {
	return t.Choose(catalog.Bool, func(f Form) *plan.Expr {
		if !f.Shape.IsPacked() {
			return plan.Bool(f.Shape.Kind == kind)
		}
		isIRI, isBlank := f.HasTag(IRITag), f.HasTag(BlankTag)
		switch kind {
		case rdf.IRI:
			return isIRI
		case rdf.Blank:
			return isBlank
		}
		return plan.Not(plan.Or(isIRI, isBlank))
	})
}

// Lexical is the IRI, the label or the lexical form.
func (f Form) Lexical() *plan.Expr {
	switch s := f.Shape; {
	case s.IsPacked():
		return plan.Call(plan.AfterSpace, f.Args[0])
	case s.IsNative() && s.Datatype == vocab.Float:
		return plan.Call(plan.CanonicalFloat, f.Args[0])
	case s.IsNative():
		return plan.Call(plan.Canonical, f.Args[0])
	default:
		return spell(s.text, f.Args, s.encoded)
	}
}

// Tag is the form's tag; see TagOf.
func (f Form) Tag() *plan.Expr {
	if f.Shape.IsPacked() {
		return plan.Call(plan.BeforeSpace, f.Args[0])
	}
	return plan.Text(f.Shape.Tag())
}

// HasTag tests the form's tag.
func (f Form) HasTag(tag string) *plan.Expr {
	if f.Shape.IsPacked() {
		return plan.Call(plan.StartsWith, f.Args[0], plan.Text(tag+" "))
	}
	return plan.Bool(f.Shape.Tag() == tag)
}

// Pack is the form as one text; see Pack.
func (f Form) Pack() *plan.Expr {
	if f.Shape.IsPacked() {
		return f.Args[0]
	}
	return plan.Concat(plan.Text(f.Shape.Tag()+" "), f.Lexical())
}
