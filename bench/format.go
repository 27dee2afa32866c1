package main

import (
	"math"
	"strconv"
	"strings"
)

const (
	missing     = "–"
	notMeasured = "Not measured.\n"
)

// number rounds to three digits, but keeps all of the whole part.
func number(v float64) string {
	if v <= 0 {
		return missing
	}
	if v >= 99.95 {
		return count(int(math.Round(v)))
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', 2, 64), 64)
	return strconv.FormatFloat(rounded, 'f', 2-int(math.Floor(math.Log10(rounded))), 64)
}

func count(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func factor(v float64) string {
	if v <= 0 {
		return missing
	}
	return number(v) + "×"
}

var cellEscaper = strings.NewReplacer("|", `\|`, "\n", " ", "<", "&lt;", `\`, `\\`)

// table writes Markdown. A title that ends in ":" has its column aligned to the right. Without rows there is no table.
func table(titles []string, rows [][]string, note string) string {
	if len(rows) == 0 {
		return notMeasured
	}
	var header, rule, body strings.Builder
	for _, title := range titles {
		title, right := strings.CutSuffix(title, ":")
		header.WriteString("| " + title + " ")
		rule.WriteString("|---")
		if right {
			rule.WriteString(":")
		}
	}
	for _, row := range rows {
		for _, cell := range row {
			body.WriteString("| " + cellEscaper.Replace(cell) + " ")
		}
		body.WriteString("|\n")
	}
	if note != "" {
		body.WriteString("\n" + note + "\n")
	}
	return header.String() + "|\n" + rule.String() + "|\n" + body.String()
}
