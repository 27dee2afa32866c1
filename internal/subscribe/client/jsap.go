package client

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

// Profile is a JSON SPARQL Application Profile.
type Profile struct {
	file string
	document
}

type document struct {
	place
	OAuth      OAuth
	Namespaces map[string]string
	Queries    map[string]struct {
		place
		SPARQL         string
		ForcedBindings map[string]binding
	}
}

// place is what a query's entry may have in place of the profile's.
type place struct {
	Host     string
	Protocol struct {
		Host, Protocol     string
		AvailableProtocols map[string]struct {
			Port json.Number
			Path string
		}
	} `json:"sparql11seprotocol"`
	Graphs *struct {
		Default oneOrMany `json:"default-graph-uri"`
		Named   oneOrMany `json:"named-graph-uri"`
	}
}

type oneOrMany []string

func (o *oneOrMany) UnmarshalJSON(text []byte) error {
	if text[0] == '"' {
		text = slices.Concat([]byte("["), text, []byte("]"))
	}
	return json.Unmarshal(text, (*[]string)(o))
}

// ParseProfile reads the text of a JSAP file.
func ParseProfile(file string, text []byte) (*Profile, error) {
	p := &Profile{file: file}
	var (
		syntax   *json.SyntaxError
		mismatch *json.UnmarshalTypeError
	)
	at := func(offset int64) source.Pos {
		return source.Pos{File: file, Line: 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n"))}
	}
	switch err := json.Unmarshal(text, &p.document); {
	case errors.As(err, &syntax):
		return nil, source.Errorf(at(syntax.Offset), "a JSAP file is JSON", "%v", err)
	case errors.As(err, &mismatch):
		return nil, source.Errorf(at(mismatch.Offset), "docs/subscriptions.md shows a JSAP file", "%s cannot be a JSON %s",
			cmp.Or(mismatch.Field[strings.LastIndex(mismatch.Field, ".")+1:], "the profile"), mismatch.Value)
	case err != nil:
		return nil, source.Errorf(source.Pos{File: file}, "docs/subscriptions.md shows a JSAP file", "%v", err)
	}
	return p, nil
}

func (p *Profile) errorf(hint, format string, args ...any) error {
	return source.Errorf(source.Pos{File: p.file}, hint, format, args...)
}

func listOf[T any](what string, named map[string]T) string {
	if len(named) == 0 {
		return "it has no " + what
	}
	return "its " + what + " are " + strings.Join(slices.Sorted(maps.Keys(named)), ", ")
}

// Request returns the subscription to a query, whose ID may be empty if there is but one. The values take the place of
// those of its forced bindings. The URL is empty if the profile names no host.
func (p *Profile) Request(id string, values map[string][]string) (r Request, err error) {
	if id == "" && len(p.Queries) == 1 {
		id = slices.Collect(maps.Keys(p.Queries))[0]
	}
	entry, found := p.Queries[id]
	switch {
	case !found && id == "":
		return r, p.errorf(listOf("queries", p.Queries), "it is not clear which query to subscribe to")
	case !found:
		return r, p.errorf(listOf("queries", p.Queries), "there is no query %q", id)
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if _, forced := entry.ForcedBindings[name]; !forced {
			return r, p.errorf(listOf("forced bindings", entry.ForcedBindings), "the query %s has no forced binding %q", id, name)
		}
	}
	if r.Query, err = p.bind(entry.SPARQL, entry.ForcedBindings, values); err != nil {
		return r, err
	}
	if graphs := cmp.Or(entry.Graphs, p.Graphs); graphs != nil {
		r.DefaultGraphs, r.NamedGraphs = graphs.Default, graphs.Named
	}
	if p.OAuth.Enable {
		r.OAuth = &p.OAuth
	}
	r.URL, err = p.urlOf(&entry.place)
	return r, err
}

func (p *Profile) urlOf(own *place) (string, error) {
	host := cmp.Or(own.Protocol.Host, own.Host, p.Protocol.Host, p.Host)
	if host == "" {
		return "", nil
	}
	scheme := strings.ToLower(cmp.Or(own.Protocol.Protocol, p.Protocol.Protocol, "ws"))
	mine, isMine := own.Protocol.AvailableProtocols[scheme]
	general, isGeneral := p.Protocol.AvailableProtocols[scheme]
	if listed := p.Protocol.AvailableProtocols; len(listed) > 0 && !isMine && !isGeneral { // its default port would be a guess
		return "", p.errorf(listOf("availableProtocols", listed), "the protocol %q is not available", scheme)
	}
	if port := cmp.Or(mine.Port, general.Port); port != "" {
		host = net.JoinHostPort(strings.Trim(host, "[]"), port.String())
	}
	return (&url.URL{Scheme: scheme, Host: host, Path: cmp.Or(mine.Path, general.Path)}).String(), nil
}
