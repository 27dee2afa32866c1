package sparql

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/near"
)

// expected fails at the current token. What the token itself suggests beats the caller's hint.
func (p *parser) expected(what, hint string) {
	if p.err != nil {
		return
	}
	if better := p.tokenHint(); better != "" {
		hint = better
	}
	p.fail(p.tok.start, hint, "expected %s, found %s", what, p.describeToken())
}

func quoteSymbol(symbol string) string {
	if isLetter(symbol[0]) {
		return symbol
	}
	return `"` + symbol + `"`
}

func (p *parser) describeToken() string {
	const longest = 40
	if p.tok.kind == tokenEnd {
		return "the end of the text"
	}
	text := p.input[p.tok.start:p.offset]
	if runes := []rune(text); len(runes) > longest {
		text = string(runes[:longest]) + "…"
	}
	if p.tok.kind == tokenString {
		return "the string " + strings.NewReplacer("\n", `\n`, "\r", `\r`).Replace(text)
	}
	return strconv.Quote(text)
}

// foreignWords are what people bring from SQL and from programming languages.
var foreignWords = map[string]string{
	"AND":    `"and" is written &&`,
	"OR":     `"or" is written ||`,
	"LIKE":   "use CONTAINS, STRSTARTS or REGEX",
	"NULL":   "there is no NULL: test a variable with BOUND",
	"LOWER":  "did you mean LCASE?",
	"UPPER":  "did you mean UCASE?",
	"LENGTH": "did you mean STRLEN?",
	"A":      `the keyword "a" is lower case`,
}

func (p *parser) tokenHint() string {
	switch {
	case p.tok.kind == tokenWord:
		word := strings.ToUpper(p.tok.text)
		if hint, ok := foreignWords[word]; ok {
			return hint
		}
		if name := near.Name(word, slices.Concat(keywordList, slices.Sorted(maps.Keys(builtins)))); name != "" {
			return "did you mean " + name + "?"
		}
	case p.tok.kind == tokenLanguage && (p.tok.text == "prefix" || p.tok.text == "base"):
		return "SPARQL writes " + strings.ToUpper(p.tok.text) + " without @ and without a final dot"
	case p.is("<") && isLetter(p.at(p.offset)):
		return "an IRI ends with > and holds no space, quote or any of {}|^`"
	}
	return ""
}

func (p *parser) unknownPrefix(prefix, local string) {
	known := slices.Concat(slices.Sorted(maps.Keys(p.prefixes)), slices.Sorted(maps.Keys(builtinPrefixes)))
	hint := "declare it with PREFIX " + prefix + ": <…>"
	if local == "" && strings.HasPrefix(p.input[p.offset:], "//") {
		hint = "a full IRI goes in angle brackets"
	} else if name := near.Name(prefix, known); name != "" {
		hint = "did you mean " + name + ":? If not, " + hint
	}
	p.fail(p.tok.start, hint, "the prefix %q is not declared", prefix+":")
}

func counted(n int, noun string) string { return strconv.Itoa(n) + " " + noun + when(n != 1, "s") }
