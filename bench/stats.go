package main

import (
	"math"
	"slices"
	"time"
)

// median is 0, which stands for no value, if there are no times.
func median(times []time.Duration) time.Duration {
	if len(times) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(times))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// ratio is 0 if either value is missing.
func ratio(a, b float64) float64 {
	if a <= 0 || b <= 0 {
		return 0
	}
	return a / b
}

// comparableFigures returns the figures with a value on both sides, or if Ontop did not take part, those with ours.
func comparableFigures(figures []figure) []figure {
	contested := slices.ContainsFunc(figures, func(f figure) bool { return f.Other > 0 })
	return slices.DeleteFunc(slices.Clone(figures), func(f figure) bool { return f.Ours <= 0 || contested && f.Other <= 0 })
}

// geometricMeans takes both sides' means over the same figures.
func geometricMeans(figures []figure) figure {
	figures = comparableFigures(figures)
	if len(figures) == 0 {
		return figure{}
	}
	var ours, other float64
	for _, f := range figures {
		ours, other = ours+math.Log(f.Ours), other+math.Log(f.Other)
	}
	n := float64(len(figures))
	return figure{Ours: math.Exp(ours / n), Other: math.Exp(other / n)}
}

// worst returns the figure in which our time compares least well, or the zero figure if none compares.
func worst(figures []figure) figure {
	var found figure
	for _, f := range figures {
		if ratio(f.Ours, f.Other) > ratio(found.Ours, found.Other) {
			found = f
		}
	}
	return found
}
