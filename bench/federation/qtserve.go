package main

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

const ours = "qtserve"

func queryText(name string) string {
	text, _ := files.ReadFile("queries/" + name + ".rq") // it is embedded
	return string(text)
}

// descriptionFile writes the description of the endpoints at these URLs.
func (b *bench) descriptionFile(urls []string) (string, error) {
	file := filepath.Join(b.scratch, "sources.json")
	return file, os.WriteFile(file, []byte(b.describedAt(urls)), 0o600)
}

var servingLine = regexp.MustCompile(`Serving SPARQL at (http://\S+)`)

// runQtserve asks a new server over HTTP. It calls warm between the warm-up and the query.
func (b *bench) runQtserve(ctx context.Context, q query, urls []string, warm func()) (t trace, _ error) {
	description, err := b.descriptionFile(urls)
	if err != nil {
		return t, err
	}
	p, err := launch(ctx, nil, b.qtserve, "serve", "--listen=127.0.0.1:0", "--source-description="+description)
	if err != nil {
		return t, err
	}
	defer p.stop()
	var address []string
	for address == nil {
		line, ok := p.line()
		if !ok {
			return t, p.failure()
		}
		address = servingLine.FindStringSubmatch(line)
	}
	client := &http.Client{Transport: &http.Transport{DisableCompression: true}}
	defer client.CloseIdleConnections()
	if _, err := ask(ctx, client, address[1], queryText("warmup")); err != nil {
		return t, err
	}
	warm()
	t, err = ask(ctx, client, address[1], queryText(q.Name))
	if t.Megabytes = p.peakMegabytes(); err != nil {
		return t, errors.Wrapf(err, "after %d answers in %.0f s; qtserve logged %q", len(t.times), t.Total, p.lastWords())
	}
	return t, nil
}

// ask notes when each row of TSV arrives.
func ask(ctx context.Context, client *http.Client, address, text string) (t trace, _ error) {
	began, lines := time.Now(), 0
	err := post(ctx, client, address, url.Values{"query": {text}}.Encode(), "text/tab-separated-values", func(chunk []byte) {
		now := time.Since(began).Seconds()
		for lines += bytes.Count(chunk, []byte("\n")); len(t.times) < lines-1; {
			t.times = append(t.times, now)
		}
	})
	t.Total = time.Since(began).Seconds()
	return t, err
}

// post hands over a response's body as it arrives.
func post(ctx context.Context, client *http.Client, address, form, accept string, each func([]byte)) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(form))
	if err != nil {
		return err
	}
	request.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Accept": {accept}, "Idempotency-Key": nil}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(response.Body, 300))
		return errors.Newf("%s answered %s: %s", address, response.Status, text)
	}
	_, err = io.CopyBuffer(writerFunc(each), response.Body, make([]byte, 64<<10))
	return err
}

type writerFunc func([]byte)

func (f writerFunc) Write(p []byte) (int, error) {
	f(p)
	return len(p), nil
}
