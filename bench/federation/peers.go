package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// engine is an engine with one of its settings. Each run has a new process, which answers a warm-up query first.
type engine struct {
	name, setting string
	run           func(context.Context, query) (trace, error)
}

func (b *bench) engines() []engine {
	all := []engine{{name: ours, run: func(ctx context.Context, q query) (trace, error) { return b.runQtserve(ctx, q, b.urls(), func() {}) }}}
	task := func(q query) []string {
		return []string{queryText("warmup"), queryText(q.Name), fmt.Sprint(b.limit.Seconds())}
	}
	// Which is better depends on the query. The decompositions EG and TRIPLE are its baselines.
	for _, joins := range []string{"local", "remote"} {
		if b.python == "" {
			break
		}
		all = append(all, engine{name: "DeTrusty", setting: joins + " joins", run: func(ctx context.Context, q query) (trace, error) {
			description, err := b.descriptionFile(b.urls())
			if err != nil {
				return trace{}, err
			}
			return b.runPeer(ctx, nil, b.python, append([]string{filepath.Join(b.scratch, "drivers", "detrusty.py"), "STAR", joins, description}, task(q)...))
		}})
	}
	if b.comunica != "" {
		all = append(all, engine{name: "Comunica", run: func(ctx context.Context, q query) (trace, error) {
			args := append([]string{"--max-old-space-size=8192", filepath.Join(b.scratch, "drivers", "comunica.cjs")}, task(q)...)
			return b.runPeer(ctx, []string{"NODE_ENV=production", "NODE_PATH=" + filepath.Join(b.comunica, "node_modules")}, "node", append(args, b.urls()...))
		}})
	}
	return all
}

// runPeer runs a driver, which times the answers where its library gives them, so that nothing is serialised.
// Afterwards it prints "answer SECONDS" for each, and then "end SECONDS", "limit" or "error TEXT", and waits.
func (b *bench) runPeer(ctx context.Context, env []string, program string, args []string) (t trace, _ error) {
	ctx, cancel := context.WithTimeout(ctx, 2*b.limit+10*time.Second)
	defer cancel()
	p, err := launch(ctx, env, program, args...)
	if err != nil {
		return t, err
	}
	defer p.stop()
	p.watchMemory()
	for {
		line, ok := p.line()
		if !ok {
			return trace{Total: b.limit.Seconds(), Stopped: p.failure().Error()}, nil
		}
		word, rest, _ := strings.Cut(line, " ")
		seconds, _ := strconv.ParseFloat(rest, 64)
		switch word {
		case "answer":
			t.times = append(t.times, seconds)
			continue
		case "end":
			t.Total = seconds
		case "limit":
			t.Total, t.Stopped = b.limit.Seconds(), atLimit
		case "error":
			t.Total, t.Stopped = b.limit.Seconds(), rest
		default:
			b.log("%s: %.200s", filepath.Base(program), line)
			continue
		}
		t.Megabytes = p.peakMegabytes()
		return t, nil
	}
}
