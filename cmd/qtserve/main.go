// Command qtserve answers SPARQL over a relational database. docs/cli.md describes its commands and flags.
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/web"
)

const (
	exitFault = 1
	exitUsage = 2
)

var logger = slog.New(&consoleHandler{out: os.Stderr})

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(run(ctx))
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:           "qtserve",
		Short:         "qtserve answers SPARQL over a relational database, through an OWL 2 QL ontology and mappings.",
		Example:       "  qtserve demo\n  qtserve serve -t ontology.owl -m mapping.obda --db postgres://localhost/wells",
		Version:       programVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	groupFlagsInHelp(root)
	addGroup(root, "Querying", demoCommand(), queryCommand(), rewriteCommand(), explainCommand(), materializeCommand())
	addGroup(root, "Serving", serveCommand(), addUserCommand(), subscribeCommand(), peerCommand())
	addGroup(root, "Storing triples", loadCommand(), updateCommand())
	addGroup(root, "Preparing files", validateCommand(), bootstrapCommand(), mappingCommand(), compileCommand(), metadataCommand(), sourcesCommand())
	return root
}

func run(ctx context.Context) (exitCode int) {
	root := newRoot()
	if len(os.Args) > 1 && strings.HasPrefix(os.Args[1], cobra.ShellCompRequestCmd) {
		registerCompletions(root)
	}
	if len(os.Args) == 1 {
		root.SetOut(os.Stderr)
		_ = root.Help() // it fails only if standard error does
		return exitUsage
	}
	command, err := root.ExecuteContextC(ctx)
	var failed *failure
	switch {
	case err == nil:
		return 0
	case !errors.As(err, &failed) || errors.Is(err, errUsage):
		printLastError(fmt.Sprintf("%sRun '%s --help' for usage.\n", fault.Text(err), command.CommandPath()))
		return exitUsage
	case ctx.Err() != nil:
		printLastError("error: interrupted\n")
	default:
		printLastError(fault.Text(err) + fault.Stack(err))
	}
	return exitFault
}

// printLastError keeps a JSON log JSON. It hides passwords, as a database's URL may stand where a file was expected.
func printLastError(text string) {
	text = web.Redact(text)
	if _, isJSON := logger.Handler().(*slog.JSONHandler); isJSON {
		logger.Error(strings.TrimSpace(strings.TrimPrefix(text, "error: ")))
		return
	}
	fmt.Fprint(os.Stderr, text)
}

// failure is an error of a command's own work. Any other is cobra's complaint about the command line.
type failure struct{ error }

func (f *failure) Unwrap() error { return f.error }

// errUsage marks wrong usage that a command finds itself.
var errUsage = errors.New("wrong usage")

func usage(err error) error { return errors.Mark(err, errUsage) }

func usagef(hint, format string, args ...any) error {
	return usage(errors.WithHint(errors.Newf(format, args...), hint))
}

// newCommand completes a command that takes only flags.
func newCommand(command *cobra.Command, work func(ctx context.Context) error) *cobra.Command {
	command.Args = func(_ *cobra.Command, args []string) error {
		if len(args) > 0 {
			return usagef("every value needs a flag before it, also when a flag is repeated", "unexpected argument %q", args[0])
		}
		return nil
	}
	command.Flags().SortFlags = false
	command.RunE = func(command *cobra.Command, _ []string) (err error) {
		defer func() {
			if err != nil {
				err = &failure{error: err}
			}
		}()
		defer fault.Recover(&err)
		return work(command.Context())
	}
	return command
}
