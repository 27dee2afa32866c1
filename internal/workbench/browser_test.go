package workbench

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/qtserve/qtserve/internal/testenv"
)

// patience is how long the page may take over one step on a busy machine.
const patience = 90 * time.Second

// browser is a tab of Chromium. Its test fails on an error in the console, and on a request to another origin.
type browser struct {
	*testing.T
	ctx context.Context
	// tolerated is part of the console messages that the test has provoked.
	tolerated []string
}

func browse(t *testing.T, address string) *browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Tool(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("hide-scrollbars", false),
		chromedp.Flag("disable-lcd-text", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.StartTimeout(patience))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	host := must(url.Parse(address)).Host
	var (
		mu     sync.Mutex
		faults []string
	)
	note := func(text string) { mu.Lock(); defer mu.Unlock(); faults = append(faults, text) }
	ctx, cancel := chromedp.NewContext(allocator, chromedp.WithListener(func(event any) {
		if sent, ok := event.(*network.EventRequestWillBeSent); ok {
			if to, err := url.Parse(sent.Request.URL); err != nil || to.Host != host && to.Scheme != "data" && to.Scheme != "blob" {
				note("a request went to " + sent.Request.URL)
			}
		}
	}))
	b := &browser{T: t, ctx: ctx}
	var listening sync.WaitGroup
	t.Cleanup(func() {
		cancel()
		stop()
		listening.Wait()
		mu.Lock()
		defer mu.Unlock()
	next:
		for _, fault := range faults {
			for _, part := range b.tolerated {
				if strings.Contains(fault, part) {
					continue next
				}
			}
			t.Error(fault)
		}
	})
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	console := chromedp.Console(ctx)
	listening.Go(func() {
		for message, err := range console {
			if err == nil && (message.Type == "error" || message.Type == "warning" || message.IsException()) {
				note("console: " + message.Text + " " + message.URL)
			}
		}
	})
	b.do(chromedp.EmulateViewport(1360, 800))
	b.visit(address)
	return b
}

// in gives the tab to a subtest.
func (b *browser) in(name string, test func(*browser)) {
	b.Run(name, func(t *testing.T) { test(&browser{T: t, ctx: b.ctx}) })
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		b.Fatal(err)
	}
}

func (b *browser) visit(address string) {
	b.Helper()
	b.do(chromedp.Navigate(address))
	b.await("body[data-ready]")
}

// eval runs JavaScript in which $ and $$ select elements. The arguments go in as JSON.
func (b *browser) eval(script string, args ...any) string {
	b.Helper()
	quoted := make([]any, len(args))
	for i, arg := range args {
		quoted[i] = string(must(json.Marshal(arg)))
	}
	const frame = "(async ($, $$) => String(await (%s)))(s => document.querySelector(s), s => [...document.querySelectorAll(s)])"
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](fmt.Sprintf(frame, fmt.Sprintf(script, quoted...)), chromedp.EvalAwaitPromise))
	if err != nil {
		b.Fatalf("%s: %v", script, err)
	}
	return value
}

// until waits for a script's value to be accepted.
func (b *browser) until(wanted string, accept func(string) bool, script string, args ...any) {
	b.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(15 * time.Millisecond) {
		if got := b.eval(script, args...); accept(got) {
			return
		} else if time.Now().After(deadline) {
			b.Fatalf("%s with %q is\n%q\nwant %s", script, args, got, wanted)
		}
	}
}

func (b *browser) expect(want, script string, args ...any) {
	b.Helper()
	b.until(fmt.Sprintf("\n%q", want), func(got string) bool { return got == want }, script, args...)
}

func (b *browser) await(selector string) {
	b.Helper()
	b.expect("true", "$(%s)?.checkVisibility()", selector)
}

const visibleTexts = "$$(%s).filter(e => e.checkVisibility()).map(e => e.textContent).join('|')"

// texts waits for the visible elements of a selector to have just these texts.
func (b *browser) texts(selector string, want ...string) {
	b.Helper()
	b.expect(strings.Join(want, "|"), visibleTexts, selector)
}

func (b *browser) shows(selector string, parts ...string) {
	b.Helper()
	for _, part := range parts {
		b.until(fmt.Sprintf("a text with %q", part), func(got string) bool { return strings.Contains(got, part) }, visibleTexts, selector)
	}
}

// click uses the mouse on the first visible element of a selector that has some text.
func (b *browser) click(selector, text string) {
	b.Helper()
	const find = "$$(%s).find(e => e.checkVisibility() && e.textContent.includes(%s))"
	b.expect("true", "!!"+find, selector, text)
	var x, y float64
	centre := b.eval("(e => { e.scrollIntoView({block: 'nearest'}); const r = e.getClientRects()[0]; return [r.x + r.width/2, r.y + r.height/2] })("+find+")", selector, text)
	must(fmt.Sscanf(centre, "%f,%f", &x, &y))
	b.do(chromedp.MouseClickXY(x, y))
}

func (b *browser) press(keys string, modifiers ...chromedp.Modifier) {
	b.Helper()
	for _, key := range keys {
		if string(key) != kb.Enter || modifiers != nil {
			b.do(chromedp.KeyEvent(string(key), chromedp.KeyModifiers(modifiers...)))
			continue
		}
		// KeyEvent sends the character on its own, and so types it even if the page has prevented that.
		must(chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "Enter", Text: "\r", WindowsVirtualKeyCode: 13}))
	}
}

func (b *browser) choose(selector, value string) {
	b.Helper()
	b.eval("(e => { e.value = %s; e.dispatchEvent(new Event('change', {bubbles: true})) })($(%s))", value, selector)
}

// paste replaces the editor's text.
func (b *browser) paste(text string) {
	b.Helper()
	b.eval("($('#query').focus(), $('#query').select(), document.execCommand('insertText', false, %s))", text)
}

func (b *browser) start(query string) {
	b.Helper()
	b.paste(query)
	b.press(kb.Enter, kb.ModifierCtrl)
}

// run waits for a query to end in a state.
func (b *browser) run(query, state string) {
	b.Helper()
	b.start(query)
	b.await("#results[data-state=" + state + "]")
}

// column waits for the first cells of a column.
func (b *browser) column(index int, want ...string) {
	b.Helper()
	b.expect(strings.Join(want, "|"), "$$('#grid .rows > div').slice(0, %s).map(r => r.children[%s].textContent).join('|')", len(want), index+1)
}
