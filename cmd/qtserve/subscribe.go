package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/subscribe/client"
	"github.com/qtserve/qtserve/rdf"
)

// subscribing holds the flags of the command subscribe.
type subscribing struct {
	in                     input
	given                  client.Request
	profile, id, tokenFile string
	bindings               []string
	period                 time.Duration
	count                  int
	write                  func(*bufio.Writer, client.Notification)
}

var notificationFormats = map[string]func(*bufio.Writer, client.Notification){"text": writeChanges, "json": writeMessage}

func subscribeCommand() *cobra.Command {
	var s subscribing
	command := newCommand(&cobra.Command{
		Use:   "subscribe",
		Short: "Print a query's answer from a server, and then each change to it",
		Example: "  qtserve subscribe --url http://localhost:8080 -e 'SELECT * { ?well a <http://example.org/Well> }'\n" +
			"  qtserve subscribe --jsap chat.jsap --id SENT --bind receiver=chat:ada",
	}, s.run)
	f := command.Flags()
	s.in.addFlags(f)
	f.StringVar(&s.given.URL, "url", "", "`URL` of the server; by default that of the JSAP file, or else http://127.0.0.1:8080")
	f.StringVar(&s.profile, "jsap", "", "take the query and the server from this JSAP `FILE`")
	f.StringVar(&s.id, "id", "", "`NAME` of the query in that file")
	f.StringArrayVar(&s.bindings, "bind", nil, "give a forced binding a value, as `NAME=VALUE`; repeatable")
	f.StringArrayVar(&s.given.DefaultGraphs, "default-graph-uri", nil, "`IRI` of a graph that is part of the default graph; repeatable")
	f.StringArrayVar(&s.given.NamedGraphs, "named-graph-uri", nil, "`IRI` of a named graph; repeatable")
	f.Var((*timeLimit)(&s.period), "period", "evaluate the query each `TIME`, and not after changes")
	f.StringVar(&s.given.Reasoning, "reasoning", "", "`MODE` in place of the server's: none, hierarchy or full")
	f.StringVar(&s.given.Repository, "repository", "", "`ID` of the server's repository")
	f.StringVar(&s.tokenFile, "token-file", "", "`FILE` with a bearer token; by default the variable QTSERVE_TOKEN has it")
	f.Var(&number{value: &s.count, max: math.MaxInt32}, "count", "stop after `N` notifications, of which the first is the whole answer")
	f.VarP(newChoice(&s.write, notificationFormats, "text"), "format", "f", "`FORMAT`: text, or json for the protocol's messages")
	return command
}

func (s *subscribing) run(ctx context.Context) error {
	request, err := s.request(ctx)
	if err != nil {
		return err
	}
	out, enough := bufio.NewWriter(os.Stdout), errors.New("enough")
	err = client.Subscribe(ctx, request, func(n client.Notification) error {
		s.write(out, n)
		if err := out.Flush(); err != nil || n.Sequence+1 != uint64(s.count) {
			return err
		}
		return enough
	})
	if errors.Is(err, enough) || ctx.Err() != nil { // Ctrl-C is the usual end
		return nil
	}
	return err
}

func (s *subscribing) request(ctx context.Context) (client.Request, error) {
	r := s.given
	query, err := s.query(ctx)
	if err != nil {
		return r, err
	}
	r.Query, r.OAuth, r.URL = query.Query, query.OAuth, cmp.Or(r.URL, query.URL, "http://127.0.0.1:8080")
	if r.DefaultGraphs == nil && r.NamedGraphs == nil {
		r.DefaultGraphs, r.NamedGraphs = query.DefaultGraphs, query.NamedGraphs
	}
	if s.period > 0 {
		r.Period = s.period.String()
	}
	token := []byte(os.Getenv("QTSERVE_TOKEN"))
	if s.tokenFile != "" {
		token, err = source.ReadFile(s.tokenFile)
	}
	r.Token = string(bytes.TrimSpace(token))
	return r, err
}

func (s *subscribing) query(ctx context.Context) (r client.Request, _ error) {
	switch {
	case s.profile == "" && (s.id != "" || s.bindings != nil):
		return r, usagef("add --jsap FILE", "--id and --bind are for a JSAP file")
	case s.profile != "" && s.in != input{}, s.profile == "" && s.in.check() != nil:
		return r, usagef("give one of -q FILE, -e TEXT and --jsap FILE", "expected one query")
	case s.profile == "":
		request, _, err := s.in.read(ctx, engine.Options{})
		return client.Request{Query: request.Text}, err
	}
	values := map[string][]string{}
	for _, binding := range s.bindings {
		name, value, ok := strings.Cut(binding, "=")
		if !ok {
			return r, usagef("write --bind NAME=VALUE", "--bind %s has no value", binding)
		}
		name = strings.TrimLeft(name, "?$")
		values[name] = append(values[name], value)
	}
	text, err := source.ReadFile(s.profile)
	if err != nil {
		return r, err
	}
	profile, err := client.ParseProfile(s.profile, text)
	if err != nil {
		return r, err
	}
	return profile.Request(s.id, values)
}

// writeChanges writes a line of variables, and then for each notification its rows with their signs, and an empty line.
func writeChanges(out *bufio.Writer, n client.Notification) {
	if n.Boolean != nil {
		fmt.Fprintln(out, *n.Boolean)
		return
	}
	if n.Sequence == 0 {
		for _, name := range n.Vars {
			fmt.Fprint(out, "\t?", name)
		}
		fmt.Fprintln(out)
	}
	for i, rows := range [...][][]rdf.Term{n.Removed, n.Added} {
		for _, row := range rows {
			fmt.Fprint(out, "-+"[i:i+1])
			for _, term := range row {
				if fmt.Fprint(out, "\t"); !term.IsZero() {
					fmt.Fprint(out, strings.ReplaceAll(term.String(), "\t", `\t`))
				}
			}
			fmt.Fprintln(out)
		}
	}
	fmt.Fprintln(out)
}

func writeMessage(out *bufio.Writer, n client.Notification) {
	var line bytes.Buffer
	_ = json.Compact(&line, n.Message) // it has been parsed
	fmt.Fprintln(out, &line)
}
