// Command chat measures live queries on an embedded database. docs/live.md gives the method.
//
//	go run ./bench/chat        SEPA's ChatTest workload under each filter, in many graphs and in one
//	go run ./bench/chat idle   one update among many subscriptions that it does not concern
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime/pprof"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/translate"
)

type options struct {
	users, messages int
	limit           time.Duration
	only            string
	idle, rounds    int
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "chat:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	var o options
	flags := flag.NewFlagSet("chat", flag.ContinueOnError)
	flags.IntVar(&o.users, "users", 10, "users, each of whom chats with each other")
	flags.IntVar(&o.messages, "messages", 10, "messages from each user to each other")
	flags.DurationVar(&o.limit, "limit", 20*time.Second, "end a run after this long, and project its time; 0 never does")
	flags.StringVar(&o.only, "only", "", "make only the runs whose name has this text, such as paced/one/patterns")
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
	if flags.NArg() > 0 || o.users < 2 || o.messages < 1 || o.rounds < 1 {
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

// openStore gives each run a server of its own, so that none inherits the dead rows of another.
func openStore(ctx context.Context) (*engine.Engine, error) {
	return engine.Open(ctx, engine.Config{Store: true, CacheSize: engine.DefaultCacheSize, Logger: slog.New(slog.DiscardHandler)})
}

func request(format string, args ...any) engine.Request {
	const prefixes = "PREFIX schema: <http://schema.org/> PREFIX : <http://example.org/chat/> "
	return engine.Request{Text: prefixes + fmt.Sprintf(format, args...), Options: engine.Options{Reasoning: translate.Full}}
}
