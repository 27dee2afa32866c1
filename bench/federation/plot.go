package main

import (
	"fmt"
	"html"
	"math"
	"strings"
)

const (
	panelWidth, panelHeight = 290, 220
	panelsAcross            = 3
	// The area within a panel's axes.
	left, top, right, bottom = 46.0, 46.0, 274.0, 190.0
)

// strokes stay apart for colour-blind readers.
var strokes = map[string]string{
	ours: `stroke="#0072b2" stroke-width="2.5"`, "DeTrusty (local joins)": `stroke="#e69f00" stroke-width="2"`,
	"DeTrusty (remote joins)": `stroke="#d55e00" stroke-width="2" stroke-dasharray="5 3"`, "Comunica": `stroke="#009e73" stroke-width="2"`,
}

type canvas struct{ strings.Builder }

func (c *canvas) text(x, y float64, attributes, content string) {
	fmt.Fprintf(c, "<text x=\"%.1f\" y=\"%.1f\" %s>%s</text>\n", x, y, attributes, html.EscapeString(content))
}

func (c *canvas) path(attributes, format string, args ...any) {
	fmt.Fprintf(c, "<path fill=\"none\" %s d=\"%s\"/>\n", attributes, fmt.Sprintf(format, args...))
}

// plot draws a panel of answer traces for each query, and then the legend.
func (r *report) plot() string {
	var c canvas
	fmt.Fprintf(&c, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="11">`+"\n",
		panelsAcross*panelWidth, (len(r.Queries)/panelsAcross+1)*panelHeight)
	c.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	for i := range len(r.Queries) + 1 {
		fmt.Fprintf(&c, "<g transform=\"translate(%d %d)\">\n", i%panelsAcross*panelWidth, i/panelsAcross*panelHeight)
		if i < len(r.Queries) {
			c.panel(r.Queries[i])
		} else {
			c.legend(r.Queries[0].Traces)
		}
		c.WriteString("</g>\n")
	}
	return c.String() + "</svg>\n"
}

func (c *canvas) legend(traces []trace) {
	y := top
	for _, t := range traces {
		c.path(strokes[t.label()], "M%g %gh30", left, y)
		c.text(left+38, y+4, `font-size="12"`, t.label())
		y += 20
	}
	for _, note := range []string{"Across: seconds, logarithmic.", "Up: share of the answers.", "A dot marks an engine's own end."} {
		y += 16
		c.text(left, y, `fill="#555"`, note)
	}
}

func (c *canvas) panel(m measurement) {
	low, end := -2.0, 0.1
	for _, t := range m.Traces {
		if end = max(end, t.Total); t.Answers > 0 {
			low = min(low, math.Floor(math.Log10(t.First)))
		}
	}
	x := func(seconds float64) float64 {
		return left + (math.Log10(seconds)-low)/(math.Log10(end)-low)*(right-left)
	}
	y := func(answers int) float64 {
		return bottom - min(float64(answers)/float64(max(m.Answers, 1)), 1.05)*(bottom-top)
	}
	c.text(10, 18, `font-weight="bold"`, m.Name+". "+m.About)
	c.text(10, 33, `fill="#555"`, whole(m.Answers)+" answers")
	for power := low; power <= math.Log10(end); power++ {
		tick := math.Pow10(int(power))
		c.path(`stroke="#ddd"`, "M%.1f %gV%g", x(tick), top, bottom)
		c.text(x(tick), bottom+15, `text-anchor="middle"`, fmt.Sprintf("%g s", tick))
	}
	for percent := 0.0; percent <= 100; percent += 50 {
		level := bottom - percent/100*(bottom-top)
		c.path(`stroke="#ddd"`, "M%g %gH%g", left, level, right)
		c.text(left-5, level+4, `text-anchor="end"`, fmt.Sprintf("%g%%", percent))
	}
	for _, t := range m.Traces {
		var points strings.Builder
		lastX, lastY := left, bottom
		for i, at := range t.times {
			if x(at)-lastX >= 1 || lastY-y(i+1) >= 1 || i+1 == t.Answers {
				lastX, lastY = x(at), y(i+1)
				fmt.Fprintf(&points, "H%.1fV%.1f", lastX, lastY)
			}
		}
		c.path(strokes[t.label()], "M%g %g%sH%.1f", left, bottom, &points, x(t.Total))
		if t.Stopped == "" {
			fmt.Fprintf(c, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"2\" fill=\"white\" %s/>\n", x(t.Total), lastY, strokes[t.label()])
		}
	}
}
