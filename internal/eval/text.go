package eval

import (
	"encoding/hex"
	"hash"
	"net/url"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

func plain(s string) rdf.Term { return rdf.NewLiteral(s, vocab.String) }

func isString(t rdf.Term) bool { return t.Datatype() == vocab.String }

// isText reports whether t is what §17.4.3.1 calls a string literal: with or without a language.
func isText(t rdf.Term) bool { return isString(t) || t.Language() != "" }

// text returns a string literal in a language, which may be none.
func text(s, lang string) rdf.Term {
	if lang == "" {
		return plain(s)
	}
	return rdf.NewLangString(s, lang)
}

func ofText(f func(s, lang string) rdf.Term) function {
	return unary(func(t rdf.Term) rdf.Term {
		if !isText(t) {
			return noValue
		}
		return f(t.Value(), t.Language())
	})
}

// ofTexts makes a function of two compatible string literals (§17.4.3.1.2); lang is the first one's.
func ofTexts(f func(s, part, lang string) rdf.Term) function {
	return binary(func(a, b rdf.Term) rdf.Term {
		if !isText(a) || !isText(b) || b.Language() != "" && b.Language() != a.Language() {
			return noValue
		}
		return f(a.Value(), b.Value(), a.Language())
	})
}

func textTest(test func(s, part string) bool) function {
	return ofTexts(func(s, part, _ string) rdf.Term { return boolean(test(s, part)) })
}

func strBefore(s, part, lang string) rdf.Term {
	if before, _, found := strings.Cut(s, part); found {
		return text(before, lang)
	}
	return plain("")
}

func strAfter(s, part, lang string) rdf.Term {
	if _, after, found := strings.Cut(s, part); found {
		return text(after, lang)
	}
	return plain("")
}

// changeCase uses Unicode's full mappings, as XPath does: ß becomes SS.
func changeCase(ascii func(string) string, full func(language.Tag, ...cases.Option) cases.Caser) function {
	return ofText(func(s, lang string) rdf.Term {
		if utf8.RuneCountInString(s) == len(s) {
			return text(ascii(s), lang)
		}
		return text(full(language.Und).String(s), lang)
	})
}

func encodeForURI(s, _ string) rdf.Term {
	return plain(strings.ReplaceAll(url.QueryEscape(s), "+", "%20"))
}

// substr keeps the characters at the positions p with start ≤ p < start + length, counting from 1.
func substr(_ *env, args []rdf.Term) rdf.Term {
	start, ok := xsd.ParseInteger(args[1].Value(), args[1].Datatype())
	if !ok || !isText(args[0]) {
		return noValue
	}
	s := args[0].Value()
	if len(args) == 3 {
		length, ok := xsd.ParseInteger(args[2].Value(), args[2].Datatype())
		if !ok {
			return noValue
		}
		s = s[:offsetOf(s, start.Add(length))]
	}
	return text(s[offsetOf(s, start):], args[0].Language())
}

// offsetOf returns the first byte of the character at a position, or the nearer end of s.
func offsetOf(s string, position xsd.Decimal) int {
	if position.Sign() <= 0 {
		return 0
	}
	if n, ok := position.Int64(); ok {
		for offset := range s {
			if n--; n == 0 {
				return offset
			}
		}
	}
	return len(s)
}

func concat(e *env, args []rdf.Term) rdf.Term {
	size, lang := 0, ""
	for i, arg := range args {
		if !isText(arg) {
			return noValue
		}
		if size += len(arg.Value()); i == 0 {
			lang = arg.Language()
		} else if arg.Language() != lang {
			lang = ""
		}
	}
	if !e.reserve("CONCAT", int64(size)) {
		return noValue
	}
	var b strings.Builder
	b.Grow(size)
	for _, arg := range args {
		b.WriteString(arg.Value())
	}
	return text(b.String(), lang)
}

// langMatches is basic filtering (RFC 4647 §3.3.1).
func langMatches(tagTerm, rangeTerm rdf.Term) rdf.Term {
	if !isString(tagTerm) || !isString(rangeTerm) {
		return noValue
	}
	tag, want := tagTerm.Value(), rangeTerm.Value()
	if want == "*" {
		return boolean(tag != "")
	}
	if len(tag) > len(want) && tag[len(want)] == '-' {
		tag = tag[:len(want)]
	}
	return boolean(strings.EqualFold(tag, want))
}

func digest[H hash.Hash](newHash func() H) function {
	return unary(func(t rdf.Term) rdf.Term {
		if !isString(t) {
			return noValue
		}
		h := newHash()
		_, _ = h.Write([]byte(t.Value())) // documented never to fail
		return plain(hex.EncodeToString(h.Sum(nil)))
	})
}
