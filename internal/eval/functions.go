package eval

import (
	"crypto/md5"
	cryptorand "crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/cases"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// function is strict: it is called only when all its arguments have values.
type function struct {
	minArgs, maxArgs int
	call             func(e *env, args []rdf.Term) rdf.Term
}

func nullary(f func(*env) rdf.Term) function {
	return function{call: func(e *env, _ []rdf.Term) rdf.Term { return f(e) }}
}

func unary(f func(rdf.Term) rdf.Term) function {
	return function{minArgs: 1, maxArgs: 1, call: func(_ *env, args []rdf.Term) rdf.Term { return f(args[0]) }}
}

func binary(f func(a, b rdf.Term) rdf.Term) function {
	return function{minArgs: 2, maxArgs: 2, call: func(_ *env, args []rdf.Term) rdf.Term { return f(args[0], args[1]) }}
}

func infix(op byte) function {
	return binary(func(a, b rdf.Term) rdf.Term { return arithmetic(op, a, b) })
}

func isKind(kind rdf.Kind) function {
	return unary(func(t rdf.Term) rdf.Term { return boolean(t.Kind() == kind) })
}

// signs are + and - with one argument.
var signs = map[string]function{
	"+": numeric(identity, identity),
	"-": numeric(xsd.Decimal.Neg, func(v float64) float64 { return -v }),
}

var functions = map[string]function{
	"!":  unary(not),
	"=":  comparison(anyEqual, anyUnequal),
	"!=": comparison(anyUnequal, anyEqual),
	"<":  ordering(less),
	"<=": ordering(less | equal | level),
	">":  ordering(greater),
	">=": ordering(greater | equal | level),
	"+":  infix('+'),
	"-":  infix('-'),
	"*":  infix('*'),
	"/":  infix('/'),

	"SAMETERM":  binary(func(a, b rdf.Term) rdf.Term { return boolean(a == b) }),
	"ISIRI":     isKind(rdf.IRI),
	"ISBLANK":   isKind(rdf.Blank),
	"ISLITERAL": isKind(rdf.Literal),
	"ISNUMERIC": unary(func(t rdf.Term) rdf.Term { _, ok := numberOf(t); return boolean(ok) }),
	"STR":       unary(str),
	"LANG":      ofLiteral(func(t rdf.Term) rdf.Term { return plain(t.Language()) }),
	"DATATYPE":  ofLiteral(func(t rdf.Term) rdf.Term { return rdf.NewIRI(t.Datatype()) }),
	"IRI":       {minArgs: 1, maxArgs: 2, call: makeIRI},
	"BNODE":     {maxArgs: 1, call: makeBlank},
	"STRDT":     binary(strDT),
	"STRLANG":   binary(strLang),
	"UUID":      nullary(func(*env) rdf.Term { return rdf.NewIRI("urn:uuid:" + newUUID()) }),
	"STRUUID":   nullary(func(*env) rdf.Term { return plain(newUUID()) }),

	"STRLEN":         ofText(func(s, _ string) rdf.Term { return integer(utf8.RuneCountInString(s)) }),
	"SUBSTR":         {minArgs: 2, maxArgs: 3, call: substr},
	"UCASE":          changeCase(strings.ToUpper, cases.Upper),
	"LCASE":          changeCase(strings.ToLower, cases.Lower),
	"STRSTARTS":      textTest(strings.HasPrefix),
	"STRENDS":        textTest(strings.HasSuffix),
	"CONTAINS":       textTest(strings.Contains),
	"STRBEFORE":      ofTexts(strBefore),
	"STRAFTER":       ofTexts(strAfter),
	"ENCODE_FOR_URI": ofText(encodeForURI),
	"CONCAT":         {maxArgs: math.MaxInt, call: concat},
	"LANGMATCHES":    binary(langMatches),
	"REGEX":          {minArgs: 2, maxArgs: 3, call: regex},
	"REPLACE":        {minArgs: 3, maxArgs: 4, call: replace},

	"ABS":   numeric(xsd.Decimal.Abs, math.Abs),
	"ROUND": numeric(xsd.Decimal.Round, roundFloat),
	"CEIL":  numeric(xsd.Decimal.Ceil, math.Ceil),
	"FLOOR": numeric(xsd.Decimal.Floor, math.Floor),
	"RAND":  nullary(func(*env) rdf.Term { return floating(rand.Float64(), doubleType).term() }),

	"NOW":      nullary(func(e *env) rdf.Term { return moment{Moment: xsd.MomentOf(e.now), datatype: vocab.DateTime}.term() }),
	"YEAR":     clockPart(vocab.Time, time.Time.Year),
	"MONTH":    clockPart(vocab.Time, time.Time.Month),
	"DAY":      clockPart(vocab.Time, time.Time.Day),
	"HOURS":    clockPart(vocab.Date, time.Time.Hour),
	"MINUTES":  clockPart(vocab.Date, time.Time.Minute),
	"SECONDS":  momentPart(vocab.Date, func(m xsd.Moment) rdf.Term { return decimal(m.Seconds()) }),
	"TIMEZONE": momentPart("", timezone),
	"TZ":       momentPart("", func(m xsd.Moment) rdf.Term { return plain(m.Zone()) }),

	"MD5":    digest(md5.New),
	"SHA1":   digest(sha1.New),
	"SHA256": digest(sha256.New),
	"SHA384": digest(sha512.New384),
	"SHA512": digest(sha512.New),
}

// lookUp finds the operator, built-in or cast that takes so many arguments.
func lookUp(name string, args int) (function, bool) {
	if f, ok := signs[name]; ok && args == 1 {
		return f, true
	}
	if cast := caster(name); cast != nil {
		return unary(cast), args == 1
	}
	f, ok := functions[name]
	return f, ok && f.minArgs <= args && args <= f.maxArgs
}

// IsVolatile reports whether two calls of a function with the same arguments may differ.
func IsVolatile(name string) bool {
	return name == "RAND" || name == "UUID" || name == "STRUUID" || name == "BNODE"
}

func not(t rdf.Term) rdf.Term {
	if value, ok := effectiveBoolean(t); ok {
		return boolean(!value)
	}
	return noValue
}

func str(t rdf.Term) rdf.Term {
	if t.Kind() == rdf.IRI || t.Kind() == rdf.Literal {
		return plain(t.Value())
	}
	return noValue
}

func ofLiteral(f func(rdf.Term) rdf.Term) function {
	return unary(func(t rdf.Term) rdf.Term {
		if t.Kind() != rdf.Literal {
			return noValue
		}
		return f(t)
	})
}

func makeIRI(_ *env, args []rdf.Term) rdf.Term {
	if args[0].Kind() == rdf.IRI {
		return args[0]
	}
	resolved := args[0].Value()
	if len(args) == 2 {
		resolved = iri.Resolve(args[1].Value(), resolved)
	}
	if !isString(args[0]) || !iri.IsValid(resolved) {
		return noValue
	}
	return rdf.NewIRI(resolved)
}

// makeBlank gives the same node for the same string within one solution, and a new one otherwise.
func makeBlank(e *env, args []rdf.Term) rdf.Term {
	if len(args) == 0 {
		return rdf.NewBlank(e.labels.next())
	}
	if !isString(args[0]) {
		return noValue
	}
	if e.solutionLabel == "" {
		e.solutionLabel = e.labels.next()
	}
	name := sha256.Sum256([]byte(args[0].Value()))
	return rdf.NewBlank(e.solutionLabel + "x" + hex.EncodeToString(name[:16]))
}

func strDT(lexical, datatype rdf.Term) rdf.Term {
	if !isString(lexical) || datatype.Kind() != rdf.IRI || datatype.Value() == vocab.LangString {
		return noValue
	}
	return rdf.NewLiteral(lexical.Value(), datatype.Value())
}

var languageTag = regexp.MustCompile(`^[a-zA-Z]+(-[a-zA-Z0-9]+)*$`)

func strLang(lexical, tag rdf.Term) rdf.Term {
	if !isString(lexical) || !isString(tag) || !languageTag.MatchString(tag.Value()) {
		return noValue
	}
	return rdf.NewLangString(lexical.Value(), tag.Value())
}

// newUUID returns a random UUID (RFC 9562 §5.4).
func newUUID() string {
	var b [16]byte
	_, _ = cryptorand.Read(b[:]) // documented never to fail
	b[6] = b[6]&0x0f | 0x40
	b[8] = b[8]&0x3f | 0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
