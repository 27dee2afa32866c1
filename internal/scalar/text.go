package scalar

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xpathre"
)

// text is the facet of strings with or without a language.
type text struct {
	lexical *plan.Expr
	plain   *plan.Expr // lexical, where there is no language
	// languages has one entry that applies wherever lexical has a value.
	languages []language
}

type language struct {
	when *plan.Expr
	tag  *plan.Expr // in lower case; noLanguage, or never empty
}

var (
	noText     = plan.Null(catalog.Text)
	noLanguage = plan.Text("")
	plainText  = text{languages: []language{{when: plan.True, tag: noLanguage}}}
)

func ofString(lexical *plan.Expr) *operand { return plainText.with(lexical) }

// with returns the string with another spelling, which must be NULL where t's is.
func (t text) with(lexical *plan.Expr) *operand {
	t.lexical, t.plain = lexical, noText
	terms := make([]shape.Term, len(t.languages))
	for i, l := range t.languages {
		tag := plan.Text(tagOf(vocab.String))
		if l.tag == noLanguage {
			t.plain = plan.If(l.when, lexical)
		} else {
			tag = plan.Concat(plan.Text(shape.LanguagePrefix), l.tag)
		}
		terms[i] = shape.Tagged(tag, lexical).Only(l.when)
	}
	return &operand{term: union(terms...), asText: &t, asNumber: &noNumber, asMoment: &noMoment, asDuration: &noDuration}
}

func hasLanguage(f shape.Form) *plan.Expr {
	if !f.Shape.IsPacked() {
		return plan.Bool(f.Shape.Language != "")
	}
	return plan.Holds(plan.Call(plan.StartsWith, f.Args[0], plan.Text(shape.LanguagePrefix)))
}

// languageOf is the language of a form that has one.
func languageOf(f shape.Form) *plan.Expr {
	if !f.Shape.IsPacked() {
		return plan.Text(f.Shape.Language)
	}
	return plan.Call(plan.Tail, f.Tag(), plan.Int(int64(len(shape.LanguagePrefix))))
}

func (o *operand) text() text {
	if o.asText != nil {
		return *o.asText
	}
	var t text
	t.lexical = choose(o.term, catalog.Text, func(f shape.Form) *plan.Expr {
		plain, tagged := isString(f), hasLanguage(f)
		if plain == plan.False && tagged == plan.False {
			return nil
		}
		t.add(plan.And(f.When, plain), noLanguage)
		t.add(plan.And(f.When, tagged), languageOf(f))
		return plan.If(plan.Or(plain, tagged), f.Lexical())
	})
	t.plain = choose(o.term, catalog.Text, func(f shape.Form) *plan.Expr {
		if plain := isString(f); plain != plan.False {
			return plan.If(plain, spelled(f, vocab.String))
		}
		return nil
	})
	t.settle()
	o.asText = &t
	return t
}

func (t *text) add(when, tag *plan.Expr) {
	if i := slices.IndexFunc(t.languages, func(l language) bool { return plan.Same(l.tag, tag) }); i >= 0 {
		t.languages[i].when = plan.Or(t.languages[i].when, when)
	} else if when != plan.False {
		t.languages = append(t.languages, language{when: when, tag: tag})
	}
}

// settle drops the condition of the only possible language.
func (t *text) settle() {
	if len(t.languages) == 1 {
		t.languages[0].when = plan.True
	}
}

// language is the tag, or empty, where the text has a value.
func (t text) language() *plan.Expr {
	if len(t.languages) == 0 {
		return noText
	}
	var arms []*plan.Expr
	for _, l := range t.languages {
		arms = append(arms, l.when, l.tag)
	}
	return plan.Case(slices.Delete(arms, len(arms)-2, len(arms)-1)...)
}

// keepLanguage returns the languages for with, each dropped where it fails a test.
func (t text) keepLanguage(test func(tag *plan.Expr) *plan.Expr) text {
	var kept text
	for _, l := range t.languages {
		passes := plan.False
		if l.tag != noLanguage {
			passes = plan.IsTrue(test(l.tag))
		}
		kept.add(plan.And(l.when, passes), l.tag)
		kept.add(plan.And(l.when, plan.Not(passes)), noLanguage)
	}
	kept.settle()
	return kept
}

// string is the spelling of an xsd:string.
func (o *operand) string() *plan.Expr { return o.text().plain }

// compatible returns b's spelling where it may be sought in a (§17.4.3.1.2).
func compatible(a, b text) *plan.Expr {
	var ways []*plan.Expr
	for _, l := range b.languages {
		if l.tag == noLanguage {
			ways = append(ways, l.when)
		} else {
			ways = append(ways, plan.And(l.when, plan.Eq(a.language(), l.tag)))
		}
	}
	return plan.If(plan.Or(ways...), b.lexical)
}

func textTest(op *plan.Op) func(a, b *operand) *plan.Expr {
	return func(a, b *operand) *plan.Expr {
		return lifted(a.text().lexical, compatible(a.text(), b.text()), func(s, part *plan.Expr) *plan.Expr { return plan.Call(op, s, part) })
	}
}

// cutText makes STRBEFORE or STRAFTER, which give an empty string without a language if the part is not found.
func cutText(op *plan.Op) func(a, b *operand) *operand {
	return func(a, b *operand) *operand {
		t := a.text()
		part := compatible(t, b.text())
		found := plan.Call(plan.HasPart, t.lexical, part)
		rest := plan.If(plan.NotNull(found), plan.Coalesce(plan.Call(op, t.lexical, part), plan.Text("")))
		return t.keepLanguage(func(*plan.Expr) *plan.Expr { return found }).with(rest)
	}
}

// substr keeps the characters at the positions p with start ≤ p < start + length, counting from 1.
func substr(args []*operand) *operand {
	t := args[0].text()
	lexical, skipped := t.lexical, plus(args[1].number().asInteger(), plan.Int(-1))
	if len(args) == 3 {
		lexical = plan.Call(plan.Head, lexical, plus(skipped, args[2].number().asInteger()))
	}
	if plan.Same(skipped, plan.Int(0)) {
		return t.with(lexical)
	}
	return t.with(plan.Call(plan.Tail, lexical, skipped))
}

func concat(args []*operand) *operand {
	parts := make([]*plan.Expr, len(args))
	for i, a := range args {
		parts[i] = a.text().lexical
	}
	return args[0].text().keepLanguage(func(tag *plan.Expr) *plan.Expr {
		same := make([]*plan.Expr, len(args)-1)
		for i, other := range args[1:] {
			same[i] = plan.False
			if own := other.text().language(); own != noLanguage {
				same[i] = plan.Eq(own, tag)
			}
		}
		return plan.And(same...)
	}).with(plan.Concat(parts...))
}

func changeCase(op *plan.Op) implementation {
	return func(c *catalog.Catalog, args []*operand) (*operand, error) {
		t := args[0].text()
		if c.UnicodeCollation == "" && !t.lexical.IsNull() {
			return nil, leftover("the database has no collation that maps case as Unicode does")
		}
		return t.with(plan.Call(op, t.lexical, plan.Text(c.UnicodeCollation))), nil
	}
}

func lowerASCII(e *plan.Expr) *plan.Expr { return plan.Call(plan.Lower, e, plan.Text("C")) }

// langMatches is basic filtering (RFC 4647 §3.3.1).
func langMatches(_ *catalog.Catalog, args []*operand) (*operand, error) {
	tag, wanted := args[0].string(), args[1].string()
	if !isASCII(args[0]) && !isASCII(args[1]) && !tag.IsNull() && !wanted.IsNull() {
		return nil, leftover("LANGMATCHES may have to fold the case of more than ASCII")
	}
	dashed := func(e *plan.Expr) *plan.Expr { return plan.Concat(lowerASCII(e), plan.Text("-")) }
	return ofBoolean(plan.Case(plan.Eq(wanted, plan.Text("*")), negate(plan.Eq(tag, noLanguage)),
		plan.Call(plan.StartsWith, dashed(tag), dashed(wanted)))), nil
}

func isASCII(o *operand) bool {
	return o.isLanguage || all(o.term, func(f shape.Form) bool {
		value := f.Shape.Constant.Value()
		return f.Shape.IsConstant() && utf8.RuneCountInString(value) == len(value)
	})
}

func matches(e *plan.Expr, pattern string) *plan.Expr {
	return plan.Call(plan.Matches, e, plan.Text(pattern))
}

// constantStrings returns the spellings of operands, and where they all are strings.
func constantStrings(args []*operand) (spellings []string, when *plan.Expr, err error) {
	when = plan.True
	for _, a := range args {
		s := a.string()
		if cond, value, ok := s.AsIf(); ok {
			s, when = value, plan.And(when, cond)
		}
		if s.IsNull() {
			when = plan.False
		} else if !s.IsConst() {
			return nil, nil, leftover("a regular expression or its replacement is not constant")
		}
		spellings = append(spellings, s.Text)
	}
	return spellings, when, nil
}

// withRegexp calls apply with the pattern args[1], the flags at flagsAt if there are any, and the strings from args[1] on.
func withRegexp(args []*operand, flagsAt int, apply func(*xpathre.Regexp, []string) (*operand, bool)) (*operand, error) {
	spellings, when, err := constantStrings(args[1:])
	if err != nil {
		return nil, err
	}
	re, err := xpathre.Compile(spellings[0], append(spellings, "")[flagsAt-1])
	if when == plan.False || err != nil && !errors.Is(err, xpathre.ErrLimit) {
		return ofTerm(shape.Term{}), nil
	}
	if err == nil {
		if result, ok := apply(re, spellings); ok && when == plan.True {
			return result, nil
		} else if ok {
			return ofTerm(result.term.Only(when)), nil
		}
	}
	return nil, leftover("the database cannot match the regular expression %q as XPath does", spellings[0])
}

func regex(_ *catalog.Catalog, args []*operand) (*operand, error) {
	return withRegexp(args, 2, func(re *xpathre.Regexp, spellings []string) (*operand, bool) {
		pattern, ok := re.Postgres()
		test := func(s *plan.Expr) *plan.Expr { return matches(s, pattern) }
		if len(spellings) == 1 && !strings.ContainsAny(spellings[0], `.\?*+{}()[]|^$`) {
			// Searching for plain text takes half the time.
			test = func(s *plan.Expr) *plan.Expr { return plan.Call(plan.HasPart, s, plan.Text(spellings[0])) }
		}
		return ofBoolean(within(args[0].text().lexical, test)), ok
	})
}

func replace(_ *catalog.Catalog, args []*operand) (*operand, error) {
	return withRegexp(args, 3, func(re *xpathre.Regexp, spellings []string) (*operand, bool) {
		// What fails on the empty text is an expression error: a bad replacement, or a pattern that matches it.
		if _, err := re.Replace("", spellings[1]); err != nil {
			return ofTerm(shape.Term{}), !errors.Is(err, xpathre.ErrLimit)
		}
		pattern, replacement, ok := re.PostgresReplace(spellings[1])
		t := args[0].text()
		return t.with(plan.Call(plan.ReplaceMatches, t.lexical, plan.Text(pattern), plan.Text(replacement))), ok
	})
}
