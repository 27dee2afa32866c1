package mappings

import (
	"iter"
	"strings"
)

// The converters move SQL without parsing it. They only need to know what is a string or a comment.

var sqlToken = lazyRegexp(`\A(?s:[ \t\r\n\f]+|--[^\r\n]*|[eE]'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')*'|"(?:[^"]|"")*"|` +
	`\$(?:[\pL_][\pL\d_]*)?\$|[\pL\d_][\pL\d_$]*|/\*|.)`)

// sqlTokens yields each token with its offset, but no spaces or comments.
func sqlTokens(sql string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for at := 0; at < len(sql); {
			rest := sql[at:]
			token := sqlToken().FindString(rest)
			switch {
			case token == "/*":
				at += commentLength(rest)
				continue
			case len(token) > 1 && token[0] == '$':
				if end := strings.Index(rest[len(token):], token); end >= 0 {
					token = rest[:end+2*len(token)]
				}
			}
			if !strings.HasPrefix(token, "--") && strings.Trim(token, " \t\r\n\f") != "" && !yield(at, token) {
				return
			}
			at += len(token)
		}
	}
}

// commentLength measures a /* comment */, which may hold others.
func commentLength(sql string) int {
	for i, depth := 0, 0; i+1 < len(sql); i++ {
		switch sql[i : i+2] {
		case "/*":
			depth, i = depth+1, i+1
		case "*/":
			if depth, i = depth-1, i+1; depth == 0 {
				return i + 1
			}
		}
	}
	return len(sql)
}

// trimSQL drops the semicolons and comments at the end, so that the query can be a subquery.
func trimSQL(sql string) string {
	end := 0
	for at, token := range sqlTokens(sql) {
		if token != ";" {
			end = at + len(token)
		}
	}
	return sql[:end]
}

var lineEnd = lazyRegexp(`[ \t]*(?:\r\n?|\n)`)

// tidySQL gives lines plain ends, unless that would change a string.
func tidySQL(sql string) string {
	if tidy := lineEnd().ReplaceAllString(sql, "\n"); tidy == sql || compactSQL(tidy) == compactSQL(sql) {
		return tidy
	}
	return sql
}

// compactSQL is equal for queries that differ only in layout and comments.
func compactSQL(sql string) string {
	var out strings.Builder
	end := 0
	for at, token := range sqlTokens(trimSQL(sql)) {
		if at > end && end > 0 {
			out.WriteByte(' ')
		}
		out.WriteString(token)
		end = at + len(token)
	}
	return out.String()
}
