package eval

import (
	"strings"

	"github.com/qtserve/qtserve/internal/xpathre"
	"github.com/qtserve/qtserve/rdf"
)

type regexpKey struct{ pattern, flags string }

// maxCachedRegexps bounds the cache where patterns come from the data.
const maxCachedRegexps = 256

// regexp returns nil on an expression error. Flags has one term or none.
func (r *run) regexp(pattern rdf.Term, flags []rdf.Term) *xpathre.Regexp {
	if !isString(pattern) || len(flags) > 0 && !isString(flags[0]) {
		return nil
	}
	key := regexpKey{pattern: pattern.Value()}
	if len(flags) > 0 {
		key.flags = flags[0].Value()
	}
	re, cached := r.regexps[key]
	if !cached {
		if r.regexps == nil || len(r.regexps) == maxCachedRegexps {
			r.regexps = map[regexpKey]*xpathre.Regexp{}
		}
		re, _ = xpathre.Compile(key.pattern, key.flags) // nil if invalid
		r.regexps[key] = re
	}
	return re
}

// regex fails the query if the matcher gives up: to drop the row would be a wrong answer.
func regex(e *env, args []rdf.Term) rdf.Term {
	re := e.regexp(args[1], args[2:])
	if re == nil || !isText(args[0]) {
		return noValue
	}
	found, err := re.Match(args[0].Value())
	e.fail(err)
	return boolean(found)
}

func replace(e *env, args []rdf.Term) rdf.Term {
	re := e.regexp(args[1], args[3:])
	if re == nil || !isText(args[0]) || !isString(args[2]) {
		return noValue
	}
	s, replacement := args[0].Value(), args[2].Value()
	// What fails on the empty text is an expression error: a bad replacement, or a pattern that matches it.
	if _, err := re.Replace("", replacement); err != nil {
		return noValue
	}
	if !e.reserve("REPLACE", replacedSize(re, s, replacement)) {
		return noValue
	}
	replaced, err := re.Replace(s, replacement)
	e.fail(err)
	return text(replaced, args[0].Language())
}

// replacedSize bounds the length of a replacement's result. It counts the matches only where the result may be large.
func replacedSize(re *xpathre.Regexp, s, replacement string) int64 {
	const small = 4 << 10
	size, matches := int64(len(s)), int64(len(s))
	if matches*int64(len(replacement)) > small {
		marked, markErr := re.Replace(s, "x")
		emptied, emptyErr := re.Replace(s, "")
		if markErr == nil && emptyErr == nil {
			matches = int64(len(marked) - len(emptied))
		}
	}
	return size*int64(1+strings.Count(replacement, "$")) + matches*int64(len(replacement))
}
