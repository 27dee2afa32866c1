package scalar

import (
	"regexp"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func hasKind(f shape.Form, kind rdf.Kind) *plan.Expr {
	f.When = plan.True
	return plan.Holds(shape.OneOf(f).Is(kind))
}

// ofKind returns t where it has a kind.
func ofKind(t shape.Term, kind rdf.Kind) shape.Term {
	forms, certain := make([]shape.Form, len(t.Forms)), t.Certain
	for i, f := range t.Forms {
		has := hasKind(f, kind)
		f.When, certain = plan.And(f.When, has), certain && has == plan.True
		forms[i] = f
	}
	return assuredIf(certain, shape.OneOf(forms...))
}

// str is the spelling of an IRI or a literal.
func (o *operand) str() *plan.Expr {
	return choose(o.term, catalog.Text, func(f shape.Form) *plan.Expr {
		return plan.If(plan.Not(hasKind(f, rdf.Blank)), f.Lexical())
	})
}

// ofLiteral maps each form of a literal to a constant, or if it is packed to a computed term.
func ofLiteral(t shape.Term, constant func(*shape.Shape) rdf.Term, packed func(shape.Form) shape.Term) *operand {
	t = ofKind(t, rdf.Literal)
	var forms []shape.Form
	for _, f := range t.Forms {
		if f.Shape.IsPacked() {
			forms = append(forms, packed(f).Assured().Only(f.When).Forms...)
		} else {
			forms = append(forms, constantForm(constant(f.Shape), f.When))
		}
	}
	return ofTerm(assuredIf(t.Certain, shape.OneOf(forms...)))
}

func lang(o *operand) *operand {
	result := ofLiteral(o.term,
		func(s *shape.Shape) rdf.Term { return rdf.NewLiteral(s.Language, vocab.String) },
		func(f shape.Form) shape.Term {
			return shape.Literal(vocab.String, plan.Case(hasLanguage(f), languageOf(f), noLanguage))
		})
	result.isLanguage = true
	return result
}

func datatype(o *operand) *operand {
	return ofLiteral(o.term,
		func(s *shape.Shape) rdf.Term { return rdf.NewIRI(s.Datatype) },
		func(f shape.Form) shape.Term {
			return shape.AnyIRI(plan.Case(hasLanguage(f), plan.Text(vocab.LangString), datatypeOf(f)))
		})
}

// datatypeOf is the datatype of a packed literal without a language.
func datatypeOf(f shape.Form) *plan.Expr { return swapPrefix(f.Tag(), shape.XSDPrefix, vocab.XSD) }

func startsWith(e *plan.Expr, prefix string) *plan.Expr {
	return plan.Call(plan.StartsWith, e, plan.Text(prefix))
}

// swapPrefix replaces an ASCII prefix where e has it.
func swapPrefix(e *plan.Expr, old, replacement string) *plan.Expr {
	return plan.Case(startsWith(e, old), plan.Concat(plan.Text(replacement), plan.Call(plan.Tail, e, plan.Int(int64(len(old))))), e)
}

func strDT(lexical, datatype *operand) *operand {
	var terms []shape.Term
	for _, f := range ofKind(datatype.term, rdf.IRI).Forms {
		name := f.Lexical()
		tag := swapPrefix(name, vocab.XSD, shape.XSDPrefix)
		if name.IsConst() {
			tag = plan.Text(tagOf(name.Text))
		}
		terms = append(terms, shape.Tagged(tag, lexical.string()).Only(plan.And(f.When, negate(plan.Eq(name, plan.Text(vocab.LangString))))))
	}
	return ofTerm(union(terms...))
}

func strLang(lexical, tag *operand) *operand {
	name := tag.string()
	valid, lowered := matches(name, languageTag.String()), lowerASCII(name)
	if name.IsConst() {
		valid, lowered = plan.Bool(languageTag.MatchString(name.Text)), plan.Text(strings.ToLower(name.Text))
	}
	return text{languages: []language{{when: plan.True, tag: lowered}}}.with(plan.If(valid, lexical.string()))
}

// languageTag means the same to Go and to plan.Matches.
var languageTag = regexp.MustCompile(`^[a-zA-Z]+(-[a-zA-Z0-9]+)*$`)

const (
	schemePattern  = `^[A-Za-z][A-Za-z0-9+.-]*:`
	illegalPattern = `[\x01-\x20"<>\\^\x60{-}]`
)

// makeIRI takes the query's base as a second argument.
func makeIRI(_ *catalog.Catalog, args []*operand) (*operand, error) {
	reference := args[0].string()
	if len(args) == 2 && !reference.IsNull() && !startsWithScheme(reference) {
		base, isConstant := args[1].term.AsConstant()
		var ok bool
		if reference, ok = resolve(base.Value(), reference); !ok || !isConstant {
			return nil, leftover("IRI has a base without a path")
		}
	}
	valid := plan.Not(matches(reference, illegalPattern))
	if !startsWithScheme(reference) {
		valid = plan.And(matches(reference, schemePattern), valid)
	}
	return ofTerm(union(ofKind(args[0].term, rdf.IRI), shape.AnyIRI(reference).Only(valid))), nil
}

func startsWithScheme(e *plan.Expr) bool {
	if _, value, ok := e.AsIf(); ok {
		e = value
	}
	return e.Op == plan.OpConcat && e.Args[0].IsConst() && iri.IsAbsolute(e.Args[0].Text)
}

// resolve is iri.Resolve for no base, or one whose merged paths start with "/".
func resolve(base string, reference *plan.Expr) (_ *plan.Expr, ok bool) {
	if base == "" {
		return reference, true
	}
	// before is what resolution puts in front of a sample reference.
	before := func(sample string) string { return strings.TrimSuffix(iri.Resolve(base, sample), sample) }
	root := before("/")
	directory, ok := strings.CutPrefix(before("x"), root)
	part := func(e *plan.Expr, pattern string) *plan.Expr {
		return plan.Coalesce(plan.Call(plan.FirstMatch, e, plan.Text(pattern)), plan.Text(""))
	}
	path, authority := part(reference, `^[^?#]*`), part(reference, `^//[^/?#]*`)
	hasAuthority := startsWith(reference, "//")
	merged := plan.Case(startsWith(reference, "/"), plan.Call(plan.Tail, path, plan.Call(plan.Length, authority)), plan.Concat(plan.Text(directory), path))
	return plan.Case(
		plan.Or(isNull(reference), matches(reference, schemePattern)), reference,
		startsWith(reference, "?"), plan.Concat(plan.Text(before("?")), reference),
		plan.Eq(path, plan.Text("")), plan.Concat(plan.Text(before("#")), reference),
		plan.Concat(plan.Case(hasAuthority, plan.Concat(plan.Text(before("//x")), authority), plan.Text(root)),
			plan.Call(plan.RemoveDotSegments, merged), part(reference, `[?#].*`)),
	), ok && strings.HasPrefix(directory, "/")
}
