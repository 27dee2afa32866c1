package remotetest

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Server is a real endpoint, in a process of its own.
type Server struct {
	// URL is the endpoint's. Its default graph is the data that was loaded.
	URL string

	process *exec.Cmd
	exited  chan struct{}
}

// Stop ends the process.
func (s *Server) Stop() {
	_ = s.process.Process.Kill() // it may have ended by itself
	<-s.exited
}

// PID returns the id of the process.
func (s *Server) PID() int { return s.process.Process.Pid }

// oxigraphProgram is the one that CI has installed, or else that on PATH.
func oxigraphProgram() string { return cmp.Or(os.Getenv("QTSERVE_TEST_OXIGRAPH"), "oxigraph") }

// StartOxigraph loads an RDF file into a store in an empty folder, and serves it.
// Without a file, it serves what was loaded there before.
func StartOxigraph(ctx context.Context, folder, file string) (*Server, error) {
	store := filepath.Join(folder, "store")
	if file != "" {
		if out, err := exec.CommandContext(ctx, oxigraphProgram(), "load", "-l", store, "-f", file).CombinedOutput(); err != nil {
			return nil, errors.Wrapf(err, "oxigraph load: %s", out)
		}
	}
	addresses, err := freeAddresses(ctx, 1)
	if err != nil {
		return nil, err
	}
	return start(ctx, folder, "http://"+addresses[0]+"/query", oxigraphProgram(), "serve-read-only", "-l", store, "-b", addresses[0])
}

// VirtuosoGraph is where StartVirtuoso puts the data. Without default-graph-uri, Virtuoso adds its own triples.
const VirtuosoGraph = "urn:qtserve:test-data"

// StartVirtuoso loads a Turtle or N-Triples file into a database in an empty folder, and serves it with a row cap.
// Without a file, it serves what was loaded there before.
func StartVirtuoso(ctx context.Context, folder, file string, maxRows int) (*Server, error) {
	addresses, err := freeAddresses(ctx, 2)
	if err != nil {
		return nil, err
	}
	loads := file != ""
	if file, err = filepath.Abs(cmp.Or(file, filepath.Join(folder, "virtuoso.ini"))); err != nil {
		return nil, err
	}
	config := fmt.Sprintf("[Parameters]\nServerPort = %s\nDisableUnixSocket = 1\nDirsAllowed = ., %s\nNumberOfBuffers = 40000\nMaxDirtyBuffers = 30000\n"+
		"[HTTPServer]\nServerPort = %s\nServerThreads = 50\nMaxKeepAlives = 50\n[SPARQL]\nResultSetMaxRows = %d\n", addresses[0], filepath.Dir(file), addresses[1], maxRows)
	if err := os.WriteFile(filepath.Join(folder, "virtuoso.ini"), []byte(config), 0o600); err != nil {
		return nil, err
	}
	address := "http://" + addresses[1] + "/sparql?default-graph-uri=" + url.QueryEscape(VirtuosoGraph)
	s, err := start(ctx, folder, address, "virtuoso-t", "-f", "-c", "virtuoso.ini")
	if err != nil || !loads {
		return s, err
	}
	load := fmt.Sprintf("exec=DB.DBA.TTLP_MT(file_open('%s'), '', '%s'); checkpoint;", file, VirtuosoGraph)
	out, err := exec.CommandContext(ctx, "isql-vt", addresses[0], "dba", "dba", load).CombinedOutput() // a new database's account
	if err != nil || bytes.Contains(out, []byte("*** Error")) {
		s.Stop()
		return nil, errors.Join(errors.Newf("loading Virtuoso: %s", out), err)
	}
	return s, nil
}

func freeAddresses(ctx context.Context, n int) (addresses []string, _ error) {
	for range n {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer func() { _ = listener.Close() }()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

// start runs a program until the endpoint answers.
func start(ctx context.Context, folder, address, program string, args ...string) (*Server, error) {
	var log bytes.Buffer
	s := &Server{URL: address, process: exec.CommandContext(ctx, program, args...), exited: make(chan struct{})}
	s.process.Dir, s.process.Stdout, s.process.Stderr = folder, &log, &log
	if err := s.process.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = s.process.Wait()
		close(s.exited)
	}()
	for deadline := time.After(3 * time.Minute); !answers(ctx, address); {
		select {
		case <-time.After(50 * time.Millisecond):
			continue
		case <-s.exited:
		case <-deadline:
			s.Stop()
		}
		return nil, errors.Newf("%s did not start: %s", program, &log)
	}
	return s, nil
}

func answers(ctx context.Context, address string) bool {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader("query=ASK%7B%7D"))
	if err != nil {
		return false
	}
	request.Close = true
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := http.DefaultClient.Do(request)
	return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

// Oxigraph returns the URL of a server that has the quads until the test ends.
func Oxigraph(t testing.TB, quads []rdf.Quad) string {
	t.Helper()
	testenv.Tool(t, oxigraphProgram())
	s, err := StartOxigraph(t.Context(), t.TempDir(), dataFile(t, "data.nq", rdf.NQuads, quads))
	return keep(t, s, err)
}

// Virtuoso returns the URL of a server that has the triples until the test ends.
func Virtuoso(t testing.TB, triples []rdf.Quad, maxRows int) string {
	t.Helper()
	testenv.Tool(t, "virtuoso-t")
	s, err := StartVirtuoso(t.Context(), t.TempDir(), dataFile(t, "data.nt", rdf.NTriples, triples), maxRows)
	return keep(t, s, err)
}

func keep(t testing.TB, s *Server, err error) string {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Stop)
	return s.URL
}

// ExplicitlyTyped, at the end of a simple literal, has it loaded with ^^xsd:string, which Virtuoso tells apart.
const ExplicitlyTyped = "(typed)"

func dataFile(t testing.TB, name string, format rdf.Format, quads []rdf.Quad) string {
	t.Helper()
	var text bytes.Buffer
	out := rdf.NewWriter(&text, format)
	for _, q := range quads {
		_ = out.Write(q) // Close returns the first error
	}
	path, err := filepath.Join(t.TempDir(), name), out.Close()
	spelled := strings.ReplaceAll(text.String(), ExplicitlyTyped+`"`, ExplicitlyTyped+`"^^<`+vocab.String+">")
	if err := errors.Join(err, os.WriteFile(path, []byte(spelled), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}
