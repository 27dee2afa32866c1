package main

import (
	"fmt"
	"html"
	"math"
	"strings"
)

const (
	chartWidth = 760
	plotLeft   = 170.0
	plotRight  = 690.0
	plotTop    = 56
	barPitch   = 16
)

type bar struct {
	label string
	value float64
	color string
}

type barGroup struct {
	title string
	bars  []bar
}

// workloadColors stay apart for colour-blind readers.
var workloadColors = []string{"#0072b2", "#e69f00", "#009e73"}

func barGroups(r report) []barGroup {
	var groups []barGroup
	add := func(title string, c benchCase, value float64) {
		if value <= 0 {
			return
		}
		if len(groups) == 0 || groups[len(groups)-1].title != title {
			groups = append(groups, barGroup{title: title})
		}
		last := &groups[len(groups)-1]
		last.bars = append(last.bars, bar{label: c.String(), value: value, color: workloadColors[c.index()%len(workloadColors)]})
	}
	for _, h := range headlines {
		for _, c := range r.servedCases() {
			_, advantage := h.of(r, c)
			add(h.title, c, advantage)
		}
	}
	for _, m := range r.of(measureMaterialize) {
		f := only(m.Figures)
		add("Materialize", m.benchCase, ratio(f.Other, f.Ours))
	}
	return groups
}

// chart draws the ratios to Ontop on a logarithmic axis. Bars start at 1, so a loss points left.
func chart(r report) string {
	groups := barGroups(r)
	low, high, bottom := 0.0, 1.0, plotTop
	for _, g := range groups {
		bottom += (len(g.bars) + 2) * barPitch
		for _, b := range g.bars {
			low, high = min(low, math.Floor(math.Log10(b.value))), max(high, math.Ceil(math.Log10(b.value)))
		}
	}
	x := func(value float64) float64 { return plotLeft + (math.Log10(value)-low)/(high-low)*(plotRight-plotLeft) }

	var svg strings.Builder
	text := func(x float64, y int, attributes, content string) {
		fmt.Fprintf(&svg, "<text x=\"%.1f\" y=\"%d\" %s>%s</text>\n", x, y, attributes, html.EscapeString(content))
	}
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12">`+"\n", chartWidth, bottom+barPitch)
	svg.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	title := "How many times better qtserve does than Ontop (logarithmic)"
	if len(groups) == 0 {
		title = "Ontop was not measured"
	}
	text(10, 22, `font-size="15" font-weight="bold"`, title)
	for power := low; power <= high; power++ {
		tick := math.Pow(10, power)
		fmt.Fprintf(&svg, "<path d=\"M%.1f %dV%d\" stroke=\"#ccc\"/>\n", x(tick), plotTop-4, bottom)
		text(x(tick), plotTop-10, `text-anchor="middle"`, fmt.Sprintf("%g×", tick))
	}
	y := plotTop
	for _, g := range groups {
		text(10, y+barPitch, `font-weight="bold"`, g.title)
		y += barPitch * 3 / 2
		for _, b := range g.bars {
			left, right := x(min(1, b.value)), x(max(1, b.value))
			text(plotLeft-8, y+10, `text-anchor="end"`, b.label)
			fmt.Fprintf(&svg, "<rect x=\"%.1f\" y=\"%d\" width=\"%.1f\" height=\"%d\" fill=\"%s\"/>\n", left, y, right-left, barPitch-4, b.color)
			text(right+5, y+10, `fill="#333"`, factor(b.value))
			y += barPitch
		}
		y += barPitch / 2
	}
	return svg.String() + "</svg>\n"
}
