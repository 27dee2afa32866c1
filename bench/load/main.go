//go:build linux

// Command load times qtserve load against oxigraph load, on one N-Triples file and on renamed copies of it.
//
// In: the two programs and the file. Out: a Markdown table, and a failure if a store lacks a triple.
package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/vocab"
)

type options struct {
	qtserve, oxigraph, graph string
	copies, runs             int
}

func main() {
	var o options
	flag.StringVar(&o.qtserve, "qtserve", "qtserve", "the qtserve `PROGRAM`")
	flag.StringVar(&o.oxigraph, "oxigraph", "oxigraph", "the oxigraph `PROGRAM`")
	flag.StringVar(&o.graph, "graph", "", "N-Triples `FILE` with each triple once, a line each, as qtserve materialize writes it")
	flag.IntVar(&o.copies, "copies", 10, "also load `N` renamed copies, once; 1 leaves that out")
	flag.IntVar(&o.runs, "runs", 3, "load the file `N` times with each program, and report the median")
	if flag.Parse(); o.graph == "" || o.runs < 1 || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := o.compare(ctx, os.Stdout)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
}

// result is one load into an empty store.
type result struct {
	seconds, cpuSeconds, megabytes float64
}

func (o options) compare(ctx context.Context, out io.Writer) error {
	triples, err := eachLine(o.graph, func([]byte) {})
	if err != nil {
		return err
	}
	var ours, theirs []result
	for range o.runs {
		a, err := inFolder(func(folder string) (result, error) {
			return measure(ctx, o.oxigraph, "load", "-l", folder, "-f", o.graph, "--format", "nt")
		})
		if err != nil {
			return err
		}
		b, err := inFolder(func(folder string) (result, error) { return o.load(ctx, folder, o.graph, triples) })
		if err != nil {
			return err
		}
		theirs, ours = append(theirs, a), append(ours, b)
	}
	row := func(program string, triples int, r, base result, baseName string) {
		fmt.Fprintf(out, "| %s | %d | %.1f | %.2f × %s | %.1f | %.0f |\n", program, triples, r.seconds, r.seconds/base.seconds, baseName, r.cpuSeconds, r.megabytes)
	}
	fmt.Fprint(out, "| Program | Triples | Seconds | Ratio | CPU seconds, with PostgreSQL | Peak MB, without it |\n|---|--:|--:|---|--:|--:|\n")
	row("`oxigraph load`", triples, median(theirs), median(theirs), "Oxigraph")
	row("`qtserve load`", triples, median(ours), median(theirs), "Oxigraph")
	if o.copies < 2 {
		return nil
	}
	many, err := inFolder(func(folder string) (result, error) {
		file := filepath.Join(folder, "copies.nt")
		if err := writeCopies(o.graph, file, o.copies); err != nil {
			return result{}, err
		}
		return o.load(ctx, folder, file, o.copies*triples)
	})
	if err == nil {
		row(fmt.Sprintf("`qtserve load`, %d renamed copies", o.copies), o.copies*triples, many, median(ours), "one copy")
	}
	return err
}

func median(results []result) result {
	slices.SortFunc(results, func(a, b result) int { return cmp.Compare(a.seconds, b.seconds) })
	return results[len(results)/2]
}

func inFolder(work func(folder string) (result, error)) (result, error) {
	folder, err := os.MkdirTemp("", "qtserve-bench-load-")
	if err != nil {
		return result{}, err
	}
	defer os.RemoveAll(folder)
	return work(folder)
}

// countAll takes memberships apart, so that the other triples need not be compared with them.
const countAll = "SELECT (COUNT(*) AS ?n) { { ?s a ?class } UNION { ?s ?p ?o FILTER(?p != rdf:type) } }"

// load times the whole command, which creates, starts and stops a durable embedded PostgreSQL.
func (o options) load(ctx context.Context, folder, file string, triples int) (result, error) {
	database := "--db=embedded:" + filepath.Join(folder, "db")
	r, err := measure(ctx, o.qtserve, "load", database, file)
	if err != nil {
		return r, err
	}
	count, err := exec.CommandContext(ctx, o.qtserve, "query", "--store", database, "-f", "csv", "-e", countAll).Output()
	if want := strconv.Itoa(triples); err == nil && !slices.Equal(strings.Fields(string(count)), []string{"n", want}) {
		err = errors.Newf("the store counts %q triples, and the file has %s lines", count, want)
	}
	return r, errors.Wrap(err, "checking the store")
}

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// measure samples the program's own peak memory, as the kernel's figure at its end may be that of a child.
func measure(ctx context.Context, program string, args ...string) (r result, _ error) {
	var output bytes.Buffer
	command := exec.CommandContext(ctx, program, args...)
	command.Stdout, command.Stderr = &output, &output
	start := time.Now()
	if err := command.Start(); err != nil {
		return r, err
	}
	done := make(chan error, 1)
	go func() { done <- command.Wait() }()
	for {
		select {
		case err := <-done:
			r.seconds, r.cpuSeconds = time.Since(start).Seconds(), (command.ProcessState.UserTime() + command.ProcessState.SystemTime()).Seconds()
			return r, errors.Wrapf(err, "%s\n%s", command, &output)
		case <-time.After(50 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", command.Process.Pid)) // it may have just ended
			if match := peakLine.FindSubmatch(status); match != nil {
				kibibytes, _ := strconv.ParseFloat(string(match[1]), 64)
				r.megabytes = kibibytes * 1024 / 1e6
			}
		}
	}
}

func eachLine(path string, use func(line []byte)) (lines int, _ error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	scanner := bufio.NewScanner(file)
	for scanner.Buffer(nil, 1<<30); scanner.Scan(); lines++ {
		use(scanner.Bytes())
	}
	return lines, scanner.Err()
}

func writeCopies(from, to string, copies int) error {
	file, err := os.Create(to)
	if err != nil {
		return err
	}
	defer file.Close()
	out := bufio.NewWriterSize(file, 1<<20)
	for i := range copies {
		suffix := "-" + strconv.Itoa(i)
		// A failed write comes back from Flush.
		if _, err := eachLine(from, func(line []byte) { _, _ = out.WriteString(renamed(string(line), suffix)) }); err != nil {
			return err
		}
	}
	return errors.Join(out.Flush(), file.Sync())
}

// renamed gives the individuals of a triple a suffix. Classes, properties and literals stay.
func renamed(line, suffix string) string {
	subject, rest, _ := strings.Cut(strings.TrimSuffix(line, " ."), " ")
	predicate, object, _ := strings.Cut(rest, " ")
	rename := func(term string) string {
		if name, isIRI := strings.CutSuffix(term, ">"); isIRI {
			return name + suffix + ">"
		}
		return term + suffix
	}
	if predicate != "<"+vocab.Type+">" && !strings.HasPrefix(object, `"`) {
		object = rename(object)
	}
	return rename(subject) + " " + predicate + " " + object + " .\n"
}
