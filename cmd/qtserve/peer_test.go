//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/pgtest"
)

const networkKey = "7f3c1be2a9d04c55b6e8f0a1d2c3b4a5"

// peerProcess is qtserve serve --peer, which a test may kill and start again.
type peerProcess struct {
	*deployment
	flags []string
}

func startPeer(t *testing.T, files map[string]string, flags ...string) *peerProcess {
	p := &peerProcess{deployment: newDeployment(t, files), flags: flags}
	p.save("key", networkKey+"\n")
	t.Cleanup(func() {
		if p.kill(); t.Failed() || strings.Contains(p.log(), networkKey) {
			t.Errorf("%s logged:\n%.3000s", p.url, p.log())
		}
	})
	p.launch()
	return p
}

func (p *peerProcess) qtserve(args ...string) *exec.Cmd {
	command := exec.Command("qtserve", args...)
	command.Dir, command.Env = p.dir, append(os.Environ(), "XDG_STATE_HOME="+p.path("state"))
	return command
}

func (p *peerProcess) launch() {
	log, err := os.Create(p.path("log"))
	check(p.T, err)
	defer log.Close()
	p.command = p.qtserve(append([]string{"serve", "--peer", "--network-key-file", "key", "--listen", "127.0.0.1:0", "--peer-interval", "200ms", "--peer-timeout", "60"}, p.flags...)...)
	p.command.Stderr = log
	check(p.T, p.command.Start())
	p.await("/sparql (Ctrl-C", p.log)
	p.url = regexp.MustCompile(`Serving SPARQL at (\S+)/sparql`).FindStringSubmatch(p.log())[1]
}

func (p *peerProcess) kill() {
	if p.command.ProcessState == nil {
		check(p.T, p.command.Process.Kill())
		_ = p.command.Wait() // it tells of the signal
	}
}

// peer runs qtserve peer against the node, and returns its exit code and all that it prints.
func (p *peerProcess) peer(args ...string) string {
	command := p.qtserve(slices.Concat([]string{"peer", args[0], "--node", p.url, "--network-key-file", "key"}, args[1:])...)
	out, _ := command.CombinedOutput()
	return fmt.Sprintf("exit %d\n%s", command.ProcessState.ExitCode(), out)
}

func (p *peerProcess) status() (status peers.Status) {
	p.Helper()
	check(p.T, json.Unmarshal([]byte(strings.TrimPrefix(p.peer("status", "-f", "json"), "exit 0\n")), &status))
	return status
}

// copies lists those of each fragment.
func (p *peerProcess) copies() string {
	var counts []int
	for _, d := range p.status().Datasets {
		for _, f := range d.Fragments {
			counts = append(counts, len(f.Holders))
		}
	}
	return fmt.Sprint(counts)
}

// answer returns the status, what the headers or trailers say of completeness, and the body.
func (p *peerProcess) answer(path, query string) string {
	p.Helper()
	request, err := http.NewRequest(http.MethodPost, p.url+path, strings.NewReader(url.Values{"query": {"PREFIX : <urn:> " + query}}.Encode()))
	check(p.T, err)
	request.Header = http.Header{"Accept": {"text/csv"}, "Content-Type": {"application/x-www-form-urlencoded"}, "Authorization": {"Bearer " + p.token}}
	response, err := p.client.Do(request)
	check(p.T, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(p.T, err)
	verdict := func(h http.Header) string { return h.Get("Qtserve-Complete") + "/" + h.Get("Qtserve-Failed-Sources") }
	return fmt.Sprintf("%d header=%s trailer=%s %s.", response.StatusCode, verdict(response.Header), verdict(response.Trailer), strings.Join(strings.Fields(string(body)), " "))
}

const people = `PREFIX : <urn:>
	:ada a :Engineer ; :name "Ada" ; :knows :bob, [ :name "Someone" ] .
	:bob :name "Bob" ; :knows :cy .
	:cy :name "Cy" .`

func TestFivePeers(t *testing.T) {
	const (
		query = "SELECT ?n { :ada :knows+ ?x . ?x :name ?n } ORDER BY ?n"
		want  = "200 header=true/ trailer=/ n Bob Cy Someone."
	)
	owner := startPeer(t, map[string]string{"people.ttl": people})
	nodes := []*peerProcess{owner}
	for range 3 {
		nodes = append(nodes, startPeer(t, nil, "--join", nodes[len(nodes)-1].url))
	}
	reasoner := startPeer(t, map[string]string{
		"t.ttl": "<urn:Engineer> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <urn:Person> .", "a.ttl": "<urn:ada> <urn:age> 36 .",
	}, "--join", owner.url, "--db", pgtest.NewDatabase(t), "--store", "-t", "t.ttl", "-a", "a.ttl")
	nodes = append(nodes, reasoner)
	owner.await("4 peers", func() string { return fmt.Sprint(len(owner.status().Peers), " peers") })

	owner.expect(owner.peer("publish", "people.ttl"), "exit 0\nPublished people, version 1: 8 statements in 3 fragments, each at 3 nodes (announced to 5 nodes)")
	for _, n := range nodes {
		n.expect(n.answer("/sparql", query), want)
	}
	reasoner.expect(reasoner.answer("/repositories/default", query), want)
	if !reasoner.reload() {
		t.Error("the reload failed")
	}
	reasoner.expect(reasoner.answer("/sparql", "SELECT ?n ?age { ?x a :Person ; :name ?n ; :age ?age }"), "header=true/ trailer=/ n,age Ada,36.")

	// The second to die has a copy too, so that only one is left of its fragment.
	holder := owner.status().Datasets[0].Fragments[0].Holders[1]
	victim := nodes[slices.IndexFunc(nodes, func(n *peerProcess) bool { return strings.Contains(n.log(), "Peer "+holder) })]
	owner.kill()
	victim.kill()
	survivors := slices.DeleteFunc(slices.Clone(nodes), func(n *peerProcess) bool { return n == owner || n == victim })
	for _, n := range survivors {
		n.expect(n.answer("/sparql", query), want)
	}
	survivors[0].await("[3 3 3]", survivors[0].copies)

	// The same command lines give the same nodes, at other ports.
	for _, n := range survivors {
		n.kill()
	}
	victim.launch()
	victim.expect(victim.log(), "Peer "+holder)
	owner.launch()
	owner.expect(owner.answer("/sparql", query), "200 header=unknown/urn:qtserve:catalogue trailer=/ n Bob Cy Someone.")
	owner.expect(owner.answer("/sparql?partial=false", query), "502 ")
	owner.expect(owner.peer("withdraw", "people.ttl"), "exit 0\nWithdrew people")
	owner.expect(owner.answer("/sparql", query), " n.")
}

func TestPeerSaysWhatItLacks(t *testing.T) {
	var many strings.Builder
	for i := range 10_000 { // so that the answer streams
		fmt.Fprintf(&many, "<urn:subject%d> <urn:many> %[1]d .\n", i)
	}
	for i := range 200 {
		fmt.Fprintf(&many, "<urn:s> <urn:p%d> 1 .\n", i)
	}
	first := startPeer(t, map[string]string{"many.ttl": many.String(), "wrong": "another key", "bad.ttl": "<urn:a> <urn:b> ."}, "--replicas", "1")
	second := startPeer(t, map[string]string{"people.ttl": people}, "--join", first.url, "--peer-quota", "2KiB")
	third := startPeer(t, nil, "--join", first.url)
	first.expect(first.peer("publish", "many.ttl"), "exit 0")
	second.expect(second.peer("publish", "people.ttl", "--replicas", "1"), "each at 1 node")

	first.expect(first.peer("publish", "bad.ttl", "--name", "many"), "exit 1\nerror: bad.ttl:1:")
	first.expect(first.peer("withdraw", "--network-key-file", "wrong"), "exit 1\nerror: the node at "+first.url+": it refuses the network key")
	first.expect(first.peer("publish", "many.ttl", "--node", second.url), "exit 1\nerror: the node at "+second.url+": cannot publish many: it would exceed")
	first.expect(first.peer("publish"), "exit 2")
	first.expect(first.ask("/peer/v1/status"), " 403 ")

	const large = "SELECT * { { ?s :many ?o } UNION { ?s :name ?o } }"
	third.expect(third.answer("/sparql", large), "200 header=/ trailer=true/ s,o ")
	name := "urn:qtserve:fragment:" + second.status().ID + ":people:v1:urn:name"
	second.kill()
	second.expect(second.peer("status"), "exit 1\nerror: cannot reach the node at "+second.url+": connection refused\n  hint: ")
	third.expect(third.peer("withdraw"), "it has published nothing")
	third.expect(third.answer("/sparql", large), "200 header=/ trailer=false/"+name+" s,o ")
	third.expect(third.answer("/sparql", "SELECT ?o { ?s :name ?o }"), "200 header=false/"+name+" trailer=/ o.")
	for _, path := range []string{"/sparql?partial=false", "/repositories/default"} {
		if got := third.answer(path, "SELECT ?o { ?s :name ?o }"); !strings.HasPrefix(got, "502 header=/") || !strings.Contains(got, name) {
			t.Errorf("%s: got %s", path, got)
		}
	}
	third.expect(third.peer("status"), "  "+name+"\n")
	first.kill()
	third.expect(third.answer("/sparql", "SELECT * { ?s ?p ?o }"), " more trailer=/ s,p,o.")
}

func TestPeerUpdatesReadPublishedData(t *testing.T) {
	owner := startPeer(t, map[string]string{"d.trig": "<urn:g> { <urn:a> <urn:p> 1 }"})
	writer := startPeer(t, nil, "--join", owner.url, "--db", pgtest.NewDatabase(t), "--writable")
	writer.await("Joined", writer.log)
	owner.expect(owner.peer("publish", "d.trig"), "exit 0")
	update := func(path string) string {
		response, err := writer.client.PostForm(writer.url+path, url.Values{"update": {"INSERT { ?s <urn:copy> ?o } WHERE { ?s <urn:p> ?o }"}})
		check(t, err)
		defer response.Body.Close()
		return response.Status
	}
	writer.expect(update("/repositories/default/statements"), "204")
	writer.expect(writer.answer("/repositories/default", "SELECT ?o { ?s :copy ?o ; :p ?o }"), "200 header=true/ trailer=/ o 1.")
	owner.kill()
	writer.expect(update("/sparql?partial=false"), "502")
	writer.expect(update("/sparql"), "204")
}

func TestPeerPublishesItsGraph(t *testing.T) {
	dir := t.TempDir()
	token := strings.TrimSpace(execute(t, "qtserve", "add-user", "--users", dir+"/users", "--name", "ada", "--token", "--write"))
	owner := startPeer(t, map[string]string{
		"people.ttl": people, "t.ttl": "<urn:Engineer> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <urn:Person> .",
	}, "--db", "embedded:"+dir+"/db", "-a", "people.ttl", "-t", "t.ttl", "--users", dir+"/users")
	owner.expect(owner.log(), "keeps its state in "+dir+"/db/qtserve-peer")
	// Nothing is published yet, so the query is all SQL, and no publication would wake it.
	owner.token = token
	owner.expect(owner.answer("/subscribe", "ASK { ?s :name 'Dee' }"), "the query reads the peer network, whose changes cannot be followed")
	owner.token = ""
	other := startPeer(t, map[string]string{"more.nt": "<urn:dee> <urn:name> \"Dee\" ."}, "--join", owner.url)
	other.expect(other.peer("publish", "more.nt"), "exit 0")

	const query = "SELECT ?n { ?who a :Person ; :knows [ :name ?n ] } ORDER BY ?n"
	owner.expect(owner.answer("/sparql", query), "401 ")
	owner.expect(owner.peer("publish", "--snapshot"), "exit 1\nerror: the node at "+owner.url+": this server needs credentials")
	owner.token = token
	owner.expect(owner.peer("publish", "--snapshot", "--node", strings.Replace(owner.url, "://", "://:"+token+"@", 1)), "Published snapshot, version 1: 9 statements")
	for _, n := range []*peerProcess{owner, other} {
		n.expect(n.answer("/sparql", query), "200 header=true/ trailer=/ n Bob Someone.")
	}
	check(t, owner.command.Process.Signal(os.Interrupt))
	check(t, owner.command.Wait())
	other.expect(other.answer("/sparql", query), " n Bob Someone.")
}
