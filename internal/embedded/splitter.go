package embedded

import (
	"bufio"
	"bytes"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

// statement is one SQL command of a script.
type statement struct {
	text   string
	at     source.Pos
	copyIn bool // its rows follow in the script
}

// place turns PostgreSQL's position, which counts characters from 1, into a place in the script.
func (s statement) place(position int) source.Pos {
	at := s.at
	for _, r := range s.text {
		if position--; position <= 0 {
			break
		}
		if at.Col++; r == '\n' {
			at.Line, at.Col = at.Line+1, 1
		}
	}
	return at
}

// splitter cuts a script into statements, a line at a time.
type splitter struct {
	file             string
	in               *bufio.Reader
	backslashEscapes bool // standard_conforming_strings is off

	line   int    // the number of the last line read
	buffer []byte // the last line read
	rest   []byte // what is left of the line being split
	at     source.Pos
	text   []byte // the statement so far
}

// readLine returns a line that is valid until the next call.
func (s *splitter) readLine() ([]byte, error) {
	s.buffer = s.buffer[:0]
	for {
		part, err := s.in.ReadSlice('\n')
		s.buffer = append(s.buffer, part...)
		switch {
		case errors.Is(err, bufio.ErrBufferFull):
		case err == nil, errors.Is(err, io.EOF) && len(s.buffer) > 0:
			if s.line++; s.line == 1 {
				return bytes.TrimPrefix(s.buffer, []byte("\ufeff")), nil
			}
			return s.buffer, nil
		case errors.Is(err, io.EOF):
			return nil, err
		default:
			return nil, source.Errorf(source.Pos{File: s.file}, "give the path of an SQL script", "cannot read it: %v", errors.UnwrapAll(err))
		}
	}
}

// fill makes rest non-empty, or returns io.EOF.
func (s *splitter) fill() error {
	for len(s.rest) == 0 {
		line, err := s.readLine()
		if err != nil {
			return err
		}
		s.rest, s.at = bytes.Clone(line), source.Pos{File: s.file, Line: s.line, Col: 1}
		if bytes.IndexByte(line, 0) >= 0 {
			return source.Errorf(s.at, "give plain SQL in UTF-8, as pg_dump --format=plain writes it", "this is not a text file")
		}
	}
	return nil
}

// take moves n bytes into the statement.
func (s *splitter) take(n int) {
	s.text = append(s.text, s.rest[:n]...)
	s.at.Col += utf8.RuneCount(s.rest[:n])
	s.rest = s.rest[n:]
}

func (s *splitter) startsWith(prefix string) bool { return bytes.HasPrefix(s.rest, []byte(prefix)) }

// next returns io.EOF after the last statement.
func (s *splitter) next() (statement, error) {
	var stmt statement
	var words keywords
	for {
		err := s.fill()
		if errors.Is(err, io.EOF) && stmt.at.Line > 0 {
			break
		} else if err != nil {
			return stmt, err
		}
		if skipped, err := s.skipBlank(stmt.at.Line > 0); err != nil {
			return stmt, err
		} else if skipped {
			continue
		}
		if stmt.at.Line == 0 {
			stmt.at, s.text = s.at, s.text[:0]
		}
		if s.rest[0] == ';' && words.depth <= 0 {
			s.take(1)
			break
		}
		if err := s.token(&words); err != nil {
			return stmt, err
		}
	}
	stmt.text, stmt.copyIn = string(s.text), words.copyIn
	return stmt, nil
}

// harmlessCommand matches the commands of psql that change nothing here.
var harmlessCommand = regexp.MustCompile(`^\\((un)?restrict|echo|timing|set\s+ON_ERROR_STOP|encoding\s+(?i:utf-?8))\b`)

// skipBlank passes over white space, a comment or a harmless command of psql.
func (s *splitter) skipBlank(inStatement bool) (bool, error) {
	switch {
	case s.rest[0] <= ' ':
		s.take(1)
	case s.startsWith("--"), !inStatement && s.rest[0] == '\\' && harmlessCommand.Match(s.rest):
		s.take(len(s.rest))
	case s.startsWith("/*"):
		depth := 0
		return true, s.enclosed("comment", func() (int, bool) {
			switch {
			case s.startsWith("/*"):
				depth++
			case s.startsWith("*/"):
				depth--
			default:
				return 1, false
			}
			return 2, depth == 0
		})
	case s.rest[0] == '\\':
		return false, source.Errorf(s.at, "use plain SQL, and COPY … FROM stdin for rows, as pg_dump writes them without --create",
			"%s is a command of psql, not SQL", bytes.Fields(s.rest)[0])
	default:
		return false, nil
	}
	return true, nil
}

var dollarQuote = regexp.MustCompile(`^\$([A-Za-z_[:^ascii:]][\w[:^ascii:]]*)?\$`)

func (s *splitter) token(words *keywords) error {
	switch c := s.rest[0]; {
	case c == '\'':
		return s.quoted("string", 1, "'", s.backslashEscapes)
	case s.startsWith("E'"), s.startsWith("e'"):
		return s.quoted("string", 2, "'", true)
	case c == '"':
		return s.quoted("quoted name", 1, `"`, false)
	case c == '$' && dollarQuote.Match(s.rest):
		tag := string(dollarQuote.Find(s.rest))
		return s.quoted("string", len(tag), tag, false)
	case isWordByte(c):
		n := 1
		for n < len(s.rest) && (isWordByte(s.rest[n]) || s.rest[n] == '$') {
			n++
		}
		words.see(strings.ToLower(string(s.rest[:n])))
		s.take(n)
	default:
		words.see(string(s.rest[:1]))
		s.take(1)
	}
	return nil
}

func isWordByte(c byte) bool {
	return c == '_' || c >= utf8.RuneSelf || 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9'
}

func (s *splitter) quoted(what string, opening int, closing string, escapes bool) error {
	return s.enclosed(what, func() (n int, closed bool) {
		switch {
		case opening > 0:
			n, opening = opening, 0
			return n, false
		case escapes && len(s.rest) > 1 && (s.rest[0] == '\\' || s.startsWith("''")):
			return 2, false
		case s.startsWith(closing):
			return len(closing), true
		}
		_, n = utf8.DecodeRune(s.rest)
		return n, false
	})
}

// enclosed takes what step measures, across lines, until step says that it is closed.
func (s *splitter) enclosed(what string, step func() (n int, closed bool)) error {
	opened := s.at
	for {
		if err := s.fill(); errors.Is(err, io.EOF) {
			return source.Errorf(opened, "close it, or check whether the file is cut short", "this %s never ends", what)
		} else if err != nil {
			return err
		}
		n, closed := step()
		if s.take(n); closed {
			return nil
		}
	}
}

// keywords follows a statement just far enough to know where it ends and whether rows follow it.
type keywords struct {
	first, last string
	depth       int  // of parentheses and of the blocks below
	inBody      bool // after BEGIN ATOMIC, whose statements end with semicolons of their own
	copyIn      bool
}

func (k *keywords) see(word string) {
	if k.first == "" {
		k.first = word
	}
	switch {
	case k.first == "create" && k.last == "begin" && word == "atomic":
		k.inBody = true
		k.depth++
	case word == "(", k.inBody && word == "case":
		k.depth++
	case word == ")", k.inBody && word == "end":
		k.depth--
	case k.first == "copy" && k.depth == 0 && k.last == "from" && (word == "stdin" || word == "stdout"):
		k.copyIn = true // PostgreSQL takes the two words for the same
	}
	k.last = word
}
