package main

import (
	"context"
	"crypto/rand"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/magiconair/properties"

	"github.com/qtserve/qtserve/internal/results"
)

// engine is a running SPARQL endpoint.
type engine struct {
	name, site, translateRoute string
	process                    *process
	client                     *http.Client
	started                    time.Duration // from its launch to the answer of ASK {}
}

// serve launches an endpoint, to whose arguments it adds a port, and waits for its first answer.
func serve(ctx context.Context, name, translateRoute string, c command) (*engine, error) {
	port, err := freePort()
	if err != nil {
		return nil, err
	}
	e := &engine{name: name, site: "http://127.0.0.1:" + port, translateRoute: translateRoute, client: &http.Client{
		Transport: &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: clients, ReadBufferSize: bufferSize},
	}}
	c.args = append(c.args, "--port", port)
	ask, began := sparqlRequest("ASK {}", results.JSON), time.Now()
	if e.process, err = launch(c); err != nil {
		return nil, err
	}
	if err := e.process.await(ctx, func(ctx context.Context) error { return e.send(ctx, ask, discard) }); err != nil {
		e.stop()
		return nil, err
	}
	e.started = time.Since(began)
	return e, nil
}

func (e *engine) stop() {
	e.client.CloseIdleConnections()
	e.process.stop(syscall.SIGTERM)
}

// request is encoded beforehand, outside the timed section.
type request struct{ route, form, accept string }

func newRequest(route, text, accept string) request {
	return request{route: route, form: url.Values{"query": {text}}.Encode(), accept: accept}
}

func sparqlRequest(text string, format results.Format) request {
	return newRequest("/sparql", text, format.MediaType())
}

const bufferSize = 256 << 10

var buffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}

// discard hides io.Discard's own ReadFrom, whose small buffer would cost the client more system calls.
var discard = struct{ io.Writer }{io.Discard}

// send copies the answer's body to w. An answer that is cut short is an error.
func (e *engine) send(ctx context.Context, r request, w io.Writer) error {
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, e.site+r.route, strings.NewReader(r.form))
	if err != nil {
		return err
	}
	post.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	post.Header.Set("Accept", r.accept)
	// Marks the request as safe to send again if the engine has just closed the kept connection.
	post.Header["Idempotency-Key"] = nil
	response, err := e.client.Do(post)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(response.Body, 200))
		return errors.Newf("HTTP %d: %s", response.StatusCode, strings.Join(strings.Fields(string(text)), " "))
	}
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	_, err = io.CopyBuffer(w, response.Body, buffer[:])
	return err
}

// inputs are the flags that name a case's files, which both engines spell alike.
func (b *bench) inputs(c benchCase) []string {
	w := c.workload()
	args := []string{"-m", b.file(c, w.mapping)}
	if w.ontology != "" && c.Reasoning != "" {
		args = append(args, "-t", b.file(c, w.ontology))
	}
	return args
}

func (b *bench) qtserveCommand(db database, verb string, args ...string) command {
	return command{path: b.qtserve, args: append([]string{verb}, args...), env: []string{"QTSERVE_DB=" + db.String()}}
}

// ontopApplication is the application_name of Ontop's connections, which no other run shares.
var ontopApplication = "bench-ontop-" + rand.Text()

// ontopCommand has the best settings that we know for Ontop.
func (b *bench) ontopCommand(db database, c benchCase, verb string, args ...string) (command, error) {
	password, _ := db.User.Password()
	settings := properties.NewProperties()
	settings.DisableExpansion = true
	for key, value := range map[string]string{
		"jdbc.url":        "jdbc:postgresql://" + db.Host + db.Path + "?ApplicationName=" + ontopApplication,
		"jdbc.driver":     "org.postgresql.Driver",
		"jdbc.user":       db.User.Username(),
		"jdbc.password":   password,
		"jdbc.initScript": "SET jit=off",
		"jdbc.fetchSize":  "5000",
		"ontop.allowRetrievingBlackBoxViewMetadataFromDB": "true",
		"ontop.existentialReasoning":                      strconv.FormatBool(c.Reasoning == "full"),
	} {
		settings.MustSet(key, value)
	}
	var text strings.Builder
	if _, err := settings.Write(&text, properties.ISO_8859_1); err != nil {
		return command{}, err
	}
	// Under --dev Ontop watches this file's folder, so nothing else goes there.
	folder, err := os.MkdirTemp(b.scratch, "ontop-")
	if err != nil {
		return command{}, err
	}
	file := filepath.Join(folder, "ontop.properties")
	return command{
		path: b.ontop,
		args: append(append([]string{verb, "-p", file}, b.inputs(c)...), args...),
		env:  []string{"ONTOP_JAVA_ARGS=-Dserver.address=127.0.0.1 -Xmx2g"},
	}, os.WriteFile(file, []byte(text.String()), 0o600)
}
