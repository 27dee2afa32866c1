// Command chat measures live queries over HTTP and WebSockets, and prints a table for docs/live.md, which gives the method.
//
//	go run ./bench/chat        SEPA's ChatTest workload under each filter, in many graphs and in one
//	go run ./bench/chat idle   one update among many subscriptions that it does not concern
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"runtime/pprof"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

type options struct {
	users, messages int
	only            *regexp.Regexp
	all, direct     bool
	idle, rounds    int
	log             io.Writer
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "chat:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out, log io.Writer) error {
	o := options{log: log, only: regexp.MustCompile("")}
	flags := flag.NewFlagSet("chat", flag.ContinueOnError)
	flags.IntVar(&o.users, "users", 10, "users, each of whom chats with each other")
	flags.IntVar(&o.messages, "messages", 10, "messages from each user to each other")
	flags.BoolVar(&o.all, "all", false, "also make the two paced runs in one graph that wake every query")
	flags.BoolVar(&o.direct, "direct", false, "call the engine and the hub, without HTTP and WebSockets")
	flags.Func("only", "make only the runs whose name matches this `regexp`, such as paced/one/patterns", func(text string) (err error) {
		o.only, err = regexp.Compile(text)
		return err
	})
	flags.IntVar(&o.idle, "subscriptions", 10_000, "idle: subscriptions that the update does not concern")
	flags.IntVar(&o.rounds, "rounds", 1000, "idle: updates to time on each side")
	profile := flags.String("cpuprofile", "", "write a CPU profile to this file")
	measure := compareFilters
	if len(args) > 0 && args[0] == "idle" {
		measure, args = compareIdle, args[1:]
	}
	if err := flags.Parse(args); err != nil {
		return err
	}
	if flags.NArg() > 0 || o.users < 2 || o.messages < 1 || o.rounds < 1 || o.idle < 0 {
		return errors.New("usage: chat [idle] [flags], with at least 2 users, 1 message and 1 round")
	}
	if *profile != "" {
		file, err := os.Create(*profile)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	return measure(ctx, &o, out)
}

func (o *options) progress(format string, args ...any) { fmt.Fprintf(o.log, format+"\n", args...) }

func measured() string {
	model := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo") // other systems go by their architecture
	if _, rest, found := strings.Cut(string(info), "model name\t: "); found {
		model, _, _ = strings.Cut(rest, "\n")
	}
	return fmt.Sprintf("Measured %s on %d cores of %s.", time.Now().UTC().Format(time.DateOnly), runtime.NumCPU(), model)
}
