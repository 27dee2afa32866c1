package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/remote/remotetest"
)

var endpointNames = []string{"assets", "readings", "operations"}

// virtuosoMostRows is the highest row cap that Virtuoso has. No answer meets it, as the peers would not notice.
const virtuosoMostRows = 1 << 20

// dataset is written beside the stores once they are loaded and described.
type dataset struct {
	Observations int
	Virtuoso     bool
	Answers      map[string]int
	// Description is what qtserve sources describe wrote when the endpoints were at URLs.
	Description string
	URLs        []string
}

// endpoints is a dataset that is being served.
type endpoints struct {
	dataset
	servers []*remotetest.Server
}

// openEndpoints serves the stores in the data folder, and makes them first if it is empty.
func openEndpoints(ctx context.Context, opt options) (_ *endpoints, err error) {
	e := &endpoints{dataset: dataset{Observations: opt.observations, Virtuoso: opt.virtuoso}}
	defer func() {
		if err != nil {
			e.close()
		}
	}()
	manifest := filepath.Join(opt.data, "dataset.json")
	text, err := os.ReadFile(manifest)
	if errors.Is(err, fs.ErrNotExist) {
		return e, e.load(ctx, opt, manifest)
	} else if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(text, &e.dataset); err != nil {
		return nil, errors.Wrapf(err, "%s", manifest)
	}
	if e.Observations != opt.observations || e.Virtuoso != opt.virtuoso {
		return nil, errors.Newf("%s was loaded with -observations=%d -virtuoso=%t", opt.data, e.Observations, e.Virtuoso)
	}
	return e, e.start(ctx, opt.data, make([]string, len(endpointNames)))
}

func (e *endpoints) load(ctx context.Context, opt options, manifest string) (err error) {
	if entries, _ := os.ReadDir(opt.data); len(entries) > 0 {
		return errors.Newf("%s is neither empty nor fully loaded", opt.data)
	}
	var paths []string
	var writers []*bufio.Writer
	for _, name := range endpointNames {
		if err := os.MkdirAll(filepath.Join(opt.data, name), 0o700); err != nil {
			return err
		}
		file, err := os.Create(filepath.Join(opt.data, name+".ttl"))
		if err != nil {
			return err
		}
		defer func() { _, _ = file.Close(), os.Remove(file.Name()) }()
		paths, writers = append(paths, file.Name()), append(writers, bufio.NewWriterSize(file, 1<<20))
	}
	e.Answers = generate(e.Observations, writers[0], writers[1], writers[2])
	for _, w := range writers {
		if err := w.Flush(); err != nil {
			return err
		}
	}
	if err := e.start(ctx, opt.data, paths); err != nil {
		return err
	}
	e.URLs = e.urls()
	var complaints strings.Builder
	describe := exec.CommandContext(ctx, opt.qtserve, "sources", "describe", "--source-timeout=20m", "--source="+e.URLs[0], "--source="+e.URLs[1], "--source="+e.URLs[2])
	describe.Stderr = &complaints
	description, err := describe.Output()
	if err != nil || complaints.Len() > 0 {
		return errors.Join(errors.Newf("describing the endpoints: %s", &complaints), err)
	}
	e.Description = string(description)
	text, err := json.Marshal(e.dataset)
	return errors.Join(err, os.WriteFile(manifest, text, 0o600))
}

func (e *endpoints) start(ctx context.Context, data string, turtle []string) (err error) {
	for i, name := range endpointNames {
		var server *remotetest.Server
		if folder := filepath.Join(data, name); name == "readings" && e.Virtuoso {
			server, err = remotetest.StartVirtuoso(ctx, folder, turtle[i], virtuosoMostRows)
		} else {
			server, err = remotetest.StartOxigraph(ctx, folder, turtle[i])
		}
		if err != nil {
			return err
		}
		e.servers = append(e.servers, server)
	}
	return nil
}

func (e *endpoints) close() {
	for _, server := range e.servers {
		server.Stop()
	}
}

func (e *endpoints) urls() (urls []string) {
	for _, server := range e.servers {
		urls = append(urls, server.URL)
	}
	return urls
}

// describedAt returns the description with other URLs, as the ports differ from run to run.
func (d *dataset) describedAt(urls []string) string {
	var pairs []string
	for i, url := range urls {
		pairs = append(pairs, d.URLs[i], url)
	}
	return strings.NewReplacer(pairs...).Replace(d.Description)
}
