//go:build unix

package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/pgtest"
)

// deployment is qtserve serve in a folder of its own.
type deployment struct {
	*testing.T
	dir, url string
	command  *exec.Cmd
	client   *http.Client
	token    string
	input    io.Reader
}

func newDeployment(t *testing.T, files map[string]string) *deployment {
	d := &deployment{T: t, dir: t.TempDir(), client: &http.Client{Transport: &http.Transport{}}}
	for name, text := range files {
		d.save(name, text)
	}
	return d
}

func (d *deployment) path(name string) string { return filepath.Join(d.dir, name) }

// save replaces a file as editors do.
func (d *deployment) save(name, text string) {
	check(d.T, os.MkdirAll(filepath.Dir(d.path(name)), 0o700))
	check(d.T, os.WriteFile(d.path(name+"~"), []byte(text), 0o600))
	check(d.T, os.Rename(d.path(name+"~"), d.path(name)))
}

func (d *deployment) log() string { return readFile(d.T, d.path("log")) }

func (d *deployment) start(flags ...string) {
	log, err := os.Create(d.path("log"))
	check(d.T, err)
	defer log.Close()
	d.command = exec.Command("qtserve", append([]string{"serve", "--port", "0"}, flags...)...)
	d.command.Dir, d.command.Stdin, d.command.Stderr = d.dir, d.input, log
	check(d.T, d.command.Start())
	d.Cleanup(func() {
		check(d.T, d.command.Process.Signal(syscall.SIGTERM))
		if err := d.command.Wait(); err != nil || d.Failed() {
			d.Errorf("the server ended with %v, and logged:\n%.4000s", err, d.log())
		}
	})
	d.await("/sparql (Ctrl-C", d.log)
	d.url = regexp.MustCompile(`Serving SPARQL at (\S+)/sparql`).FindStringSubmatch(d.log())[1]
}

func (d *deployment) await(part string, look func() string) {
	d.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		got := look()
		if strings.Contains(got, part) {
			return
		}
		if time.Now().After(deadline) {
			d.Fatalf("%q never came; the last was:\n%.2000s", part, got)
		}
	}
}

// reload sends SIGHUP, and reports whether the reload succeeded.
func (d *deployment) reload() bool {
	d.Helper()
	before := len(d.log())
	check(d.T, d.command.Process.Signal(syscall.SIGHUP))
	d.await("Reloaded in", func() string { return strings.ReplaceAll(d.log()[before:], "the reload failed", "Reloaded in") })
	return strings.Contains(d.log()[before:], "Reloaded in")
}

// ask returns the status and the body, or the error. It posts the name and the value of a parameter, if given.
func (d *deployment) ask(path string, param ...string) string {
	request, err := http.NewRequest(http.MethodGet, d.url+path, nil)
	if param != nil {
		request, err = http.NewRequest(http.MethodPost, d.url+path, strings.NewReader(url.Values{param[0]: param[1:]}.Encode()))
	}
	check(d.T, err)
	request.Header = http.Header{"Accept": {"text/csv"}, "Content-Type": {"application/x-www-form-urlencoded"}, "Authorization": {"Bearer " + d.token}}
	response, err := d.client.Do(request)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(d.T, err)
	return fmt.Sprintf("%s %d %s", response.Proto, response.StatusCode, body)
}

func (d *deployment) objects(path string) string {
	return d.ask(path, "query", "SELECT ?o { <urn:s> <urn:p> ?o } ORDER BY ?o")
}

func (d *deployment) expect(got, part string) {
	d.Helper()
	if !strings.Contains(got, part) {
		d.Errorf("%q is missing from:\n%.2000s", part, got)
	}
}

func factOf(object string) string { return "<urn:s> <urn:p> '" + object + "' ." }

func TestWatchKeepsTheEmbeddedDatabase(t *testing.T) {
	const imports = "<urn:t> a <http://www.w3.org/2002/07/owl#Ontology> ; <http://www.w3.org/2002/07/owl#imports> <imported.ttl> ."
	d := newDeployment(t, map[string]string{
		"conf/qt.yaml": "db: embedded\nwritable: true\nfacts: a.ttl\nontology: t.ttl\n", "conf/a.ttl": factOf("a1"), "conf/b.ttl": factOf("b1"),
		"conf/t.ttl": imports, "conf/imported.ttl": "<urn:q> a <http://www.w3.org/2002/07/owl#DatatypeProperty> .",
	})
	d.start("--config", "conf/qt.yaml", "--watch")
	d.expect(d.ask("/sparql", "update", "INSERT DATA { <urn:s> <urn:p> 'stored' ; <urn:q> 'sub' }"), " 204 ")
	objects := func() string { return d.objects("/sparql") }
	d.save("conf/a.ttl", factOf("a2"))
	d.await("o\r\na2\r\nstored\r\n", objects)

	d.save("conf/qt.yaml", "db: embedded\nwritable: true\nfacts: missing.ttl\nontology: t.ttl\nmax-queue: 1\n")
	d.await("missing.ttl", d.log)
	d.expect(d.log(), "only at a restart: max-queue")
	d.expect(objects(), "o\r\na2\r\nstored\r\n")
	d.save("conf/missing.ttl", factOf("found"))
	d.await("o\r\nfound\r\nstored\r\n", objects)

	d.save("conf/imported.ttl", "<urn:q> a <http://www.w3.org/2002/07/owl#DatatypeProperty> ; <http://www.w3.org/2000/01/rdf-schema#subPropertyOf> <urn:p> .")
	d.await("o\r\nfound\r\nstored\r\nsub\r\n", objects)
}

func TestRepositoriesFromTheConfiguration(t *testing.T) {
	database := "db: " + pgtest.NewDatabase(t) + "\n"
	d := newDeployment(t, map[string]string{
		"conf/qt.yaml":     "repository: [one=one/qt.yaml, two=two/qt.yaml]\n",
		"conf/one/qt.yaml": database + "facts: a.ttl\ntitle: The first\nport: 1\n", "conf/one/a.ttl": factOf("one"),
		"conf/two/qt.yaml": database + "facts: a.ttl\nstore: true\n", "conf/two/a.ttl": factOf("two"),
	})
	d.start("--config", "conf/qt.yaml", "--writable")
	d.expect(d.log(), "no effect in a repository: port")
	d.expect(d.ask("/repositories"), "The first")
	d.expect(d.objects("/sparql"), "o\r\none\r\n")
	d.expect(d.objects("/repositories/two"), "o\r\ntwo\r\n")
	d.expect(d.ask("/repositories/one/statements", "update", "CLEAR ALL"), " 403 ")
	d.expect(d.ask("/repositories/two/statements", "update", "INSERT DATA { <urn:s> <urn:q> 1 }"), " 204 ")

	d.save("conf/one/a.ttl", "nonsense")
	d.save("conf/two/a.ttl", factOf("second"))
	if d.reload() {
		t.Error("bad files load")
	}
	d.expect(d.log(), "cannot set up the repository one")
	d.expect(d.objects("/repositories/one"), "o\r\none\r\n")
	d.expect(d.objects("/repositories/two"), "o\r\nsecond\r\n")

	d.save("conf/qt.yaml", "repository: three=two/qt.yaml\n")
	d.reload()
	d.expect(d.objects("/repositories/two"), " 404 ")
	d.expect(d.objects("/repositories/three"), "o\r\nsecond\r\n")
}

func TestReloadDoesNotTakeADrainedPipeForAnEmptyFile(t *testing.T) {
	d := newDeployment(t, nil)
	d.input = strings.NewReader(factOf("piped"))
	d.start("-a", "/dev/stdin", "--db", pgtest.NewDatabase(t))
	if d.reload() {
		t.Error("the pipe was read again")
	}
	d.expect(d.objects("/sparql"), "o\r\npiped\r\n")
}

// certify makes a new certificate, and a client that trusts only that.
func (d *deployment) certify() {
	public, private, err := ed25519.GenerateKey(nil)
	check(d.T, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(d.T, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(d.T, err)
	chain, trusted := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), x509.NewCertPool()
	d.save("cert.pem", string(chain))
	d.save("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	trusted.AppendCertsFromPEM(chain)
	d.client.CloseIdleConnections()
	d.client = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted}, ForceAttemptHTTP2: true}}
}

func TestTLSAndUsersAreReloaded(t *testing.T) {
	d := newDeployment(t, map[string]string{"a.ttl": factOf("a")})
	addToken := func() string {
		return strings.TrimSpace(execute(t, "qtserve", "add-user", "--users", d.path("users"), "--name", "bob", "--token"))
	}
	addPassword := exec.Command("qtserve", "add-user", "--users", d.path("users"), "--name", "ada")
	addPassword.Stdin = strings.NewReader("hunter2\r\n")
	check(t, addPassword.Run())
	d.certify()
	d.token = addToken()
	d.start("-a", "a.ttl", "--db", pgtest.NewDatabase(t), "--tls-cert", "cert.pem", "--tls-key", "key.pem", "--users", "users",
		"--log-format", "json", "--log-requests", "--max-body-size", "1KiB")
	d.expect(d.objects("/sparql"), "HTTP/2.0 200 o\r\na\r\n")
	d.expect(d.ask("/sparql", "query", strings.Repeat("x", 1024)), "413 error: the body is larger than 1 KiB")
	response, err := d.client.Get(strings.Replace(d.url, "://", "://ada:hunter2@", 1) + "/sparql")
	check(t, err)
	description, err := io.ReadAll(response.Body)
	check(t, err)
	d.expect(string(description), "<"+d.url+"/sparql>")

	d.save("key.pem", "lost")
	if d.reload() {
		t.Error("a bad key loads")
	}
	d.client.CloseIdleConnections()
	d.expect(d.objects("/sparql"), " 200 ")

	d.certify()
	d.expect(d.objects("/sparql"), "certificate")
	check(t, os.Remove(d.path("users")))
	token := addToken()
	d.reload()
	d.expect(d.objects("/sparql"), " 401 ")
	d.token = token
	d.expect(d.objects("/sparql"), " 200 ")

	for line := range strings.Lines(d.log()) {
		if !json.Valid([]byte(line)) || strings.Contains(line, "hunter2") || strings.Contains(line, "qts_") {
			t.Errorf("the log has %s", line)
		}
	}
	d.expect(d.log(), `"user":"bob","query":"SELECT ?o`)
}

func FuzzServingFlags(f *testing.F) {
	for _, seed := range []string{"8MiB", "0.5", "https://Example.org:443/a/", "a=b.yaml", "http://a,*"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = originsOf(text)
		s := newSetup()
		for _, name := range []string{"max-upload-size", "query-timeout", "listen"} {
			if value := s.flags.Lookup(name).Value; value.Set(text) == nil {
				if printed := value.String(); value.Set(printed) != nil || value.String() != printed {
					t.Errorf("--%s %q prints as %q, which does not read back", name, text, printed)
				}
			}
		}
	})
}
