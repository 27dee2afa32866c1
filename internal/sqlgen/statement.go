package sqlgen

import (
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/plan"
)

// Statement is SQL cut at the constants that it compares with: Text[0] Constants[0] Text[1] ….
// Statements with the same Text can share one prepared statement.
type Statement struct {
	Text      []string
	Constants []Constant
}

// Constant is a value in a statement.
type Constant struct {
	Value   string // as PostgreSQL reads it from a parameter
	Type    string
	literal string
	// parameter is the plan's, if this stands for one. It has a value only after Given.
	parameter *plan.Expr
}

// String returns the SQL with all its constants.
func (s Statement) String() string {
	sql, _ := s.WithParameters(func(int) bool { return false })
	return sql
}

// Given returns the statement with constants for the plan's parameters.
func (s Statement) Given(values []*plan.Expr) Statement {
	s.Constants = slices.Clone(s.Constants)
	for i := range s.Constants {
		if c := &s.Constants[i]; c.parameter != nil {
			c.Value = values[c.parameter.Index].Text
			c.literal = postgres{new(generator)}.quoteText(c.Value) + "::" + c.Type
		}
	}
	return s
}

// Shared returns the SQL that is the same whatever was Given, and the values of its parameters.
func (s Statement) Shared() (sql string, values [][]byte) {
	return s.WithParameters(func(i int) bool { return s.Constants[i].parameter != nil })
}

// WithParameters returns the SQL with a parameter for each constant for which vary is true, and their values.
func (s Statement) WithParameters(vary func(constant int) bool) (sql string, values [][]byte) {
	var text strings.Builder
	text.WriteString(s.Text[0])
	for i, c := range s.Constants {
		if vary(i) {
			values = append(values, []byte(c.Value))
			text.WriteString("$" + strconv.Itoa(len(values)) + "::" + c.Type)
		} else {
			text.WriteString(c.literal)
		}
		text.WriteString(s.Text[i+1])
	}
	return text.String(), values
}

// constantMark surrounds a constant's number until the statement is cut. No SQL holds it.
const constantMark = "\x00"

func (g *generator) marked(c Constant) string {
	g.constants = append(g.constants, c)
	return constantMark + strconv.Itoa(len(g.constants)-1) + constantMark
}

func (g *generator) cut(sql string) (s Statement) {
	for i, part := range strings.Split(sql, constantMark) {
		if i%2 == 0 {
			s.Text = append(s.Text, part)
		} else if n, err := strconv.Atoi(part); err == nil {
			s.Constants = append(s.Constants, g.constants[n])
		}
	}
	return s
}
