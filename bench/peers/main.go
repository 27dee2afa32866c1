// Command peers compares the three strategies of the peer network. docs/peers.md has its table.
//
// In: the size of a network, which runs in this process, and of a generated graph. Out: the messages, bytes and time
// that each strategy takes for some queries, as rows of Markdown. It fails if their answers differ.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/peers/peerstest"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

type options struct {
	nodes, people, runs int
	seed                uint64
}

func main() {
	var o options
	flag.IntVar(&o.nodes, "nodes", 200, "nodes, of which 5% have each fragment")
	flag.IntVar(&o.people, "people", 50_000, "people in the graph, with five triples each")
	flag.IntVar(&o.runs, "runs", 3, "runs of each query, each from another node")
	flag.Uint64Var(&o.seed, "seed", 1, "seed of the graph and the network")
	flag.Parse()
	if err := o.run(context.Background(), os.Stdout); err != nil {
		fmt.Fprint(os.Stderr, fault.Text(err))
		os.Exit(1)
	}
}

const (
	namespace   = "http://example.org/"
	companySize = 20
)

var queries = []struct{ title, text string }{
	{"The staff of one company", "SELECT * { ?p :worksAt :company1 ; :name ?name ; :born ?year }"},
	{"Where the friends of one person work", "SELECT * { :person1 :knows ?p . ?p :worksAt ?c . ?c :title ?title }"},
	{"The staff of one town's companies", "SELECT * { ?c :town :town1 . ?p :worksAt ?c OPTIONAL { ?p :name ?name } }"},
}

// datasets returns a graph in three parts, which join with each other.
func (o options) datasets(w *peerstest.Network) (parts [3][]rdf.Quad) {
	iri := func(kind string, n int) rdf.Term { return rdf.NewIRI(fmt.Sprint(namespace, kind, n)) }
	add := func(part int, s rdf.Term, predicate string, o rdf.Term) {
		parts[part] = append(parts[part], rdf.Quad{Subject: s, Predicate: rdf.NewIRI(namespace + predicate), Object: o})
	}
	companies := max(o.people/companySize, 2)
	for i := range o.people {
		person := iri("person", i)
		add(0, person, "name", rdf.NewLiteral(fmt.Sprintf("%x %x", w.Uint32(), w.Uint32()), ""))
		add(0, person, "born", rdf.NewLiteral(fmt.Sprint(1940+w.IntN(70)), vocab.Integer))
		add(1, person, "knows", iri("person", w.IntN(o.people)))
		add(1, person, "knows", iri("person", w.IntN(o.people)))
		add(2, person, "worksAt", iri("company", i%companies))
	}
	for i := range companies {
		add(2, iri("company", i), "title", rdf.NewLiteral(fmt.Sprintf("%x Ltd", w.Uint32()), ""))
		add(2, iri("company", i), "town", iri("town", i/2))
	}
	return parts
}

func (o options) run(ctx context.Context, out io.Writer) error {
	if o.nodes < 1 || o.people < 2 || o.runs < 1 {
		return errors.New("there must be a node, two people and a run")
	}
	dir, err := os.MkdirTemp("", "qtserve-peers-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	w := peerstest.New(dir, o.seed)
	defer w.Close()
	w.Config.Replicas = max(o.nodes/20, 1)
	if err := w.Grow(ctx, o.nodes); err != nil {
		return err
	}
	nodes := w.Running()
	for i, quads := range o.datasets(w) {
		if _, err := nodes[w.IntN(o.nodes)].Publish(ctx, fmt.Sprint("part", i), quads); err != nil {
			return err
		}
	}
	const shuffles = 10
	if err := w.Rounds(ctx, shuffles); err != nil {
		return err
	}
	var askers []*peerstest.Member
	for range o.runs {
		askers = append(askers, nodes[w.IntN(o.nodes)])
	}
	// This brings the fragments into memory, and gives the neighbours each other's tickets.
	if _, _, err := measure(ctx, w, askers, peers.Bulk, "SELECT * { :person1 ?p ?o }"); err != nil {
		return err
	}
	fmt.Fprint(out, "| Query | Answers | Strategy | Messages | Bytes (MB) | Time (s) |\n|---|--:|---|--:|--:|--:|\n")
	for _, query := range queries {
		var want []string
		for i, name := range []string{"single", "bulk", "full"} {
			c, rows, err := measure(ctx, w, askers, peers.Strategies[name], query.text)
			head := "| |"
			if i == 0 {
				want, head = rows, fmt.Sprintf("| %s | %d", query.title, len(rows))
			}
			if err == nil && (len(rows) == 0 || !slices.Equal(rows, want)) {
				err = errors.Newf("%d answers, and not the %d of the first strategy, or none", len(rows), len(want))
			}
			if err != nil {
				return errors.Wrapf(err, "%s, by %s", query.title, name)
			}
			fmt.Fprintf(out, "%s | %s | %.0f | %.2f | %.3f |\n", head, name, c.messages, c.bytes/1e6, c.seconds)
		}
	}
	return nil
}

// cost is a mean over the runs.
type cost struct{ messages, bytes, seconds float64 }

func measure(ctx context.Context, w *peerstest.Network, askers []*peerstest.Member, strategy peers.Strategy, query string) (c cost, rows []string, _ error) {
	for i, asker := range askers {
		e, err := asker.Engine(ctx, strategy)
		if err != nil {
			return c, nil, err
		}
		messages, bytes, start := w.Messages.Load(), w.Bytes.Load(), time.Now()
		answer, err := peerstest.Ask(ctx, e, "PREFIX : <"+namespace+"> "+query)
		took, runs := time.Since(start), float64(len(askers))
		w.Settle()
		if err = errors.Join(err, e.Close()); err != nil {
			return c, nil, err
		} else if answer.Lacks != nil || i > 0 && !slices.Equal(answer.Rows, rows) {
			return c, nil, errors.Newf("the answer of %s is incomplete, or differs; it lacks %v", asker.Config.URL, answer.Lacks)
		}
		c.messages += float64(w.Messages.Load()-messages) / runs
		c.bytes += float64(w.Bytes.Load()-bytes) / runs
		c.seconds, rows = c.seconds+took.Seconds()/runs, answer.Rows
	}
	return c, rows, nil
}
