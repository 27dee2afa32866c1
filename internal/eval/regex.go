package eval

import (
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/xpathre"
	"github.com/qtserve/qtserve/rdf"
)

type regexpKey struct{ pattern, flags string }

// maxCachedRegexps bounds the cache where patterns come from the data.
const maxCachedRegexps = 256

// regexSucceeded sorts the outcomes of xpathre. A limit fails the query, as to drop the row would be
// a wrong answer. Other faults are expression errors.
func (e *env) regexSucceeded(err error) bool {
	if err != nil && (errors.Is(err, xpathre.ErrLimit) || errors.HasAssertionFailure(err)) {
		e.fail(err)
	}
	return err == nil
}

// regexp returns nil on an error. Flags has one term or none.
func (e *env) regexp(pattern rdf.Term, flags []rdf.Term) *xpathre.Regexp {
	if !isString(pattern) || len(flags) > 0 && !isString(flags[0]) {
		return nil
	}
	key := regexpKey{pattern: pattern.Value()}
	if len(flags) > 0 {
		key.flags = flags[0].Value()
	}
	re, cached := e.regexps[key]
	if !cached {
		if e.regexps == nil || len(e.regexps) == maxCachedRegexps {
			e.regexps = map[regexpKey]*xpathre.Regexp{}
		}
		if compiled, err := xpathre.Compile(key.pattern, key.flags); e.regexSucceeded(err) {
			re = compiled
		}
		e.regexps[key] = re
	}
	return re
}

func regex(e *env, args []rdf.Term) rdf.Term {
	if re := e.regexp(args[1], args[2:]); re != nil && isText(args[0]) {
		if found, err := re.Match(args[0].Value()); e.regexSucceeded(err) {
			return boolean(found)
		}
	}
	return noValue
}

func replace(e *env, args []rdf.Term) rdf.Term {
	re := e.regexp(args[1], args[3:])
	s, replacement := args[0].Value(), args[2].Value()
	if re != nil && isText(args[0]) && isString(args[2]) && e.reserve("REPLACE", replacedSize(re, s, replacement)) {
		if replaced, err := re.Replace(s, replacement); e.regexSucceeded(err) {
			return text(replaced, args[0].Language())
		}
	}
	return noValue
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
