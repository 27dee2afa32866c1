package main

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/peers/wire"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/internal/web"
)

func peerCommand() *cobra.Command {
	command := &cobra.Command{Use: "peer", Short: "Publish data to a network of servers that keep copies of it", Args: cobra.NoArgs}
	command.RunE = func(*cobra.Command, []string) error {
		return usagef("try qtserve peer publish, withdraw or status", "expected a subcommand")
	}
	command.AddCommand(publishCommand(), withdrawCommand(), peerStatusCommand())
	return command
}

// nodeCommand is a command that goes to a node.
type nodeCommand struct {
	*setup
	node string
	args []string
}

func newNodeCommand(command *cobra.Command, mostArgs int, work func(context.Context, *nodeCommand, peers.Remote) error) *nodeCommand {
	c := &nodeCommand{setup: newSetup()}
	newCommand(command, func(ctx context.Context) error {
		node, err := c.connect()
		if err != nil {
			return err
		}
		defer node.Client.Close()
		return work(ctx, c, node)
	})
	command.Args = func(_ *cobra.Command, args []string) error {
		if c.args = args; len(args) > mostArgs {
			return usagef("a dataset is one file, and every other value needs a flag before it", "unexpected argument %q", args[mostArgs])
		}
		return nil
	}
	flags := command.Flags()
	flags.StringVar(&c.node, "node", "", "`URL` of the node; by default $"+variableOf("node")+", or the address at which serve would listen")
	flags.AddFlag(c.flags.Lookup("network-key-file"))
	flags.StringVar(&c.configFile, "config", "", "the node's YAML `FILE`, for its keys network-key-file, listen and port")
	return c
}

func (c *nodeCommand) connect() (node peers.Remote, _ error) {
	if err := c.applyEnvironment(c.keys()); err != nil {
		return node, err
	}
	if err := c.resolveFile(c.configPath()); err != nil {
		return node, err
	}
	address, err := nodeURL("--node", cmp.Or(c.node, os.Getenv(variableOf("node")), c.address()))
	if err != nil {
		return node, err
	}
	key, err := c.networkKey()
	if err != nil {
		return node, err
	}
	node.Client = wire.NewClient(key, nil)
	if password, isSet := address.User.Password(); isSet && address.User.Username() == "" {
		node.Client.Authorization = "Bearer " + password
	} else if isSet {
		node.Client.Authorization = "Basic " + base64.StdEncoding.EncodeToString([]byte(address.User.Username()+":"+password))
	}
	address.User = nil
	node.URL = address.String()
	return node, nil
}

// datasetNameOf returns a file's name without its folder and extension, and without .gz.
func datasetNameOf(file string) string {
	name := filepath.Base(file)
	if strings.EqualFold(filepath.Ext(name), ".gz") {
		name = name[:len(name)-len(".gz")]
	}
	return cmp.Or(strings.TrimSuffix(name, filepath.Ext(name)), name)
}

func publishCommand() *cobra.Command {
	var order peers.Order
	command := &cobra.Command{
		Use:   "publish FILE",
		Short: "Publish an RDF file, or a snapshot of the node's graph",
		Long: "Publish an RDF file, or a snapshot of the node's graph, in place of the node's dataset of the same name.\n" +
			"The file may be compressed with gzip; - is standard input.",
		Example: "  qtserve peer publish wells.ttl --node http://localhost:8080 --network-key-file network.key\n" +
			"  qtserve peer publish --snapshot --node http://localhost:8080 --network-key-file network.key",
	}
	c := newNodeCommand(command, 1, func(ctx context.Context, c *nodeCommand, node peers.Remote) error {
		document, name := update.Document{}, "snapshot"
		switch {
		case order.Snapshot == (len(c.args) == 1):
			return usagef("name one RDF file, or give --snapshot for the node's own graph", "it is not clear what to publish")
		case order.Snapshot:
		case c.args[0] == "-" && order.Name == "":
			return usagef("add --name NAME", "a dataset from standard input needs a name")
		case c.args[0] == "-":
			document = update.Document{Name: "standard input", Open: func() (io.ReadCloser, error) { return untilDone(ctx, os.Stdin), nil }}
		default:
			file := c.args[0]
			document = update.Document{Name: file, Base: iri.FromPath(file), Open: func() (io.ReadCloser, error) { return source.Open(file) }}
			name = datasetNameOf(file)
		}
		order.Name = cmp.Or(order.Name, name)
		if err := peers.CheckName(order.Name); err != nil {
			return usage(err)
		}
		if c.origins["replicas"] == fromCommandLine {
			order.Replicas = c.peerConfig.Replicas
		}
		outcome, err := node.Publish(ctx, order, document.Quads())
		if err == nil {
			d := outcome.Dataset
			tellOutcome(outcome, fmt.Sprintf("Published %s, version %d: %s in %s, each at %s", d.Name, d.Version,
				statements(int(d.Triples)), counted(len(d.Fragments), "fragment"), counted(d.Copies, "node")))
		}
		return err
	})
	flags := command.Flags()
	flags.StringVar(&order.Name, "name", "", "`NAME` of the dataset; by default that of the file without its extension, or snapshot")
	flags.BoolVar(&order.Snapshot, "snapshot", false, "publish the node's own graph, as materialize would write it")
	replicas := c.flags.Lookup("replicas")
	replicas.Usage, replicas.DefValue, replicas.Annotations = "keep it at `N` nodes, in place of the node's own --replicas", "", nil
	flags.AddFlag(replicas)
	return command
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func tellOutcome(outcome *peers.Outcome, text string) {
	logger.Info(text + " (announced to " + counted(outcome.Nodes, "node") + ")")
	for _, warning := range outcome.Warnings {
		logger.Warn(warning)
	}
}

func withdrawCommand() *cobra.Command {
	var name string
	command := &cobra.Command{
		Use:     "withdraw [NAME]",
		Short:   "Remove one of the node's datasets from the network",
		Long:    "Remove one of the node's datasets from the network. Give its name or its file, unless the node has only one.",
		Example: "  qtserve peer withdraw wells --node http://localhost:8080 --network-key-file network.key",
	}
	newNodeCommand(command, 1, func(ctx context.Context, c *nodeCommand, node peers.Remote) error {
		var names []string
		switch {
		case name != "" && len(c.args) > 0:
			return usagef("give it once", "the dataset is named twice")
		case name != "":
			names = []string{name}
		case len(c.args) > 0:
			names = []string{c.args[0]}
			if _, err := os.Stat(c.args[0]); err == nil {
				names = append(names, datasetNameOf(c.args[0]))
			}
		}
		outcome, err := node.Withdraw(ctx, names...)
		if err == nil {
			tellOutcome(outcome, "Withdrew "+outcome.Dataset.Name)
		}
		return err
	})
	command.Flags().StringVar(&name, "name", "", "`NAME` of the dataset, as in publish")
	return command
}

func peerStatusCommand() *cobra.Command {
	var isJSON bool
	command := &cobra.Command{
		Use:     "status",
		Short:   "Show the nodes, the datasets and their copies",
		Example: "  qtserve peer status --node http://localhost:8080 --network-key-file network.key -f json",
	}
	newNodeCommand(command, 0, func(ctx context.Context, _ *nodeCommand, node peers.Remote) error {
		status, err := node.Status(ctx)
		if err != nil {
			return err
		} else if !isJSON {
			return printStatus(os.Stdout, status)
		}
		out := json.NewEncoder(os.Stdout)
		out.SetEscapeHTML(false)
		out.SetIndent("", "  ")
		return out.Encode(status)
	})
	command.Flags().VarP(newChoice(&isJSON, logFormats, "text"), "format", "f", "`FORMAT`: text or json")
	return command
}

// roundedSize rounds up, to at most four digits.
func roundedSize(size int64) string {
	unit := int64(1)
	for size > 9999*unit && unit < 1<<30 {
		unit <<= 10
	}
	return web.SizeText((size + unit - 1) / unit * unit)
}

func printStatus(w io.Writer, s *peers.Status) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "Node %s at %s holds %s, in %s of %s.\n", s.ID, s.URL, counted(s.Fragments, "fragment"), roundedSize(s.Used), web.SizeText(s.Quota))
	if s.Doubt != "" {
		fmt.Fprintf(out, "Its answers may be incomplete: %s.\n", s.Doubt)
	}
	if len(s.Peers) == 0 {
		fmt.Fprint(out, "\nIt reaches no other node.\n")
	} else {
		fmt.Fprint(out, "\nPEER\tURL\tNEIGHBOUR\n")
	}
	for _, p := range s.Peers {
		fmt.Fprintf(out, "%s\t%s\t%s\n", p.ID, p.URL, map[bool]string{true: "yes", false: "no"}[p.Neighbour])
	}
	if len(s.Datasets) == 0 {
		fmt.Fprint(out, "\nIt knows of no dataset.\n")
	} else {
		fmt.Fprint(out, "\nDATASET\tOWNER\tVERSION\tTRIPLES\tFRAGMENTS\tCOPIES\n")
	}
	var lost []string
	for _, d := range s.Datasets {
		fmt.Fprintf(out, "%s\t%s\t%d\t%d\t%d\t%d of %d\n", d.Name, d.Owner, d.Version, d.Triples, len(d.Fragments), d.Copies, d.Replicas)
		for _, f := range d.Fragments {
			if len(f.Holders) == 0 {
				lost = append(lost, f.Name)
			}
		}
	}
	if len(lost) > 0 {
		fmt.Fprintf(out, "\nOut of reach:\n  %s\n", strings.Join(lost, "\n  "))
	}
	return out.Flush()
}
