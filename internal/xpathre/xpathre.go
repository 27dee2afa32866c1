// Package xpathre implements the regular expressions of XPath, which SPARQL's REGEX and REPLACE use.
package xpathre

import "github.com/cockroachdb/errors"

// Regexp is a compiled pattern with its flags.
type Regexp struct{}

var errUnimplemented = errors.New("XPath regular expressions are not implemented yet")

// Compile parses a pattern under flags.
func Compile(pattern, flags string) (*Regexp, error) { return nil, errUnimplemented }

// Match is fn:matches.
func (r *Regexp) Match(s string) (bool, error) { return false, errUnimplemented }

// Replace is fn:replace.
func (r *Regexp) Replace(s, replacement string) (string, error) { return "", errUnimplemented }

// Postgres returns an ARE for `text ~ are`.
func (r *Regexp) Postgres() (are string, ok bool) { return "", false }

// PostgresReplace returns the arguments for regexp_replace(text, are, repl, 'g').
func (r *Regexp) PostgresReplace(replacement string) (are, repl string, ok bool) {
	return "", "", false
}
