package workbench

import (
	"bytes"
	"cmp"
	"flag"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"
)

var screenshots = flag.String("screenshots", "", "write pictures of the page into this `folder`")

// TestScreenshot makes the picture in the README.
func TestScreenshot(t *testing.T) {
	if *screenshots == "" {
		t.Skip("needs -screenshots")
	}
	b := browse(t, serve(t, demo(t)))
	b.do(chromedp.EmulateViewport(1280, 680))
	b.click("#examples .entry", "Hierarchy")
	b.shows("#sql", "WILDCAT")
	b.click("#tab-ontology", "")
	b.click("[role=treeitem]", "ExplorationWellbore")
	b.click("#tab-sql", "")
	b.do(chromedp.MouseEvent("mouseMoved", 0, 0))
	b.eval("$('#endpoint').textContent = 'http://127.0.0.1:8080/sparql'") // the demo's, for the test's
	b.picture("workbench")
}

func (b *browser) picture(name string) {
	if *screenshots == "" {
		return
	}
	var file bytes.Buffer
	err := png.Encode(&file, paletted(must(png.Decode(bytes.NewReader(must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())))))))
	if err = cmp.Or(err, os.WriteFile(filepath.Join(*screenshots, name+".png"), file.Bytes(), 0o644)); err != nil {
		b.Fatal(err)
	}
}

// paletted keeps the commonest colours that differ visibly, which makes the file much smaller.
func paletted(full image.Image) image.Image {
	counts, bounds := map[color.RGBA]int{}, full.Bounds()
	for i := range bounds.Dx() * bounds.Dy() {
		counts[color.RGBAModel.Convert(full.At(i%bounds.Dx(), i/bounds.Dx())).(color.RGBA)]++
	}
	var palette color.Palette
	taken := map[color.RGBA]bool{}
	for _, c := range slices.SortedFunc(maps.Keys(counts), func(a, b color.RGBA) int { return counts[b] - counts[a] }) {
		if coarse := (color.RGBA{R: c.R / 16, G: c.G / 16, B: c.B / 16}); len(palette) < 256 && (!taken[coarse] || counts[c] > 500) {
			palette, taken[coarse] = append(palette, c), true
		}
	}
	small := image.NewPaletted(bounds, palette)
	draw.Draw(small, bounds, full, bounds.Min, draw.Src)
	return small
}
