package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/remote/remotetest"
)

func TestSubscribeThroughABroker(t *testing.T) {
	query, update := remotetest.WritableOxigraph(t)
	d := newDeployment(t, nil)
	d.token = strings.TrimSpace(execute(t, "qtserve", "add-user", "--users", d.path("users"), "--name", "app", "--token", "--write"))
	d.start("--broker", query, "--broker-update", update, "--writable", "--users", "users")
	d.expect(d.ask("/readyz"), "200 ok")
	d.expect(d.ask("/update", "update", `INSERT DATA { <urn:a> <urn:says> "' } #" ; <urn:p> "one\t1" . <urn:b> <urn:says> "other" ; <urn:p> 2 }`), "200 {}")
	d.save("a.jsap", `{"host": "127.0.0.1", "namespaces": {"u": "urn:"},
		"oauth": {"enable": true, "client_id": "`+d.token+`", "register": "`+d.url+`/oauth/register", "tokenRequest": "`+d.url+`/oauth/token"},
		"sparql11seprotocol": {"protocol": "ws", "availableProtocols": {"ws": {"port": `+d.url[strings.LastIndex(d.url, ":")+1:]+`, "path": "/subscribe"}}},
		"queries": {"P": {"sparql": "SELECT ?s ?v { ?s u:says ?text ; u:p ?v }", "forcedBindings": {"text": {"type": "literal", "value": "other"}}}}}`)

	command := exec.CommandContext(t.Context(), "qtserve", "subscribe", "--jsap", d.path("a.jsap"), "--bind", "text=' } #", "--count", "2")
	command.Stderr = os.Stderr
	pipe, err := command.StdoutPipe()
	check(t, err)
	check(t, command.Start())
	out := bufio.NewReader(pipe)
	_, err = out.Peek(1)
	check(t, err)
	if !d.reload() {
		t.Error("the reload failed")
	}
	d.expect(d.ask("/sparql", "update", "DELETE WHERE { ?s <urn:p> ?v }; INSERT DATA { <urn:a> <urn:p> <urn:c> }"), "200 ")
	printed, err := io.ReadAll(out)
	check(t, err)
	check(t, command.Wait())
	if want := "\t?s\t?v\n+\t<urn:a>\t\"one\\t1\"\n\n-\t<urn:a>\t\"one\\t1\"\n+\t<urn:a>\t<urn:c>\n\n"; string(printed) != want {
		t.Errorf("printed %q\nwant    %q", printed, want)
	}

	once := []string{"subscribe", "--url", d.url, "-e", "ASK { ?s ?p ?o }", "--count", "1", "-f", "json"}
	refusal, err := exec.Command("qtserve", once...).CombinedOutput()
	if d.expect(string(refusal), "needs credentials"); err == nil {
		t.Error("a refusal ended with success")
	}
	d.save("token", d.token+"\r\n")
	d.expect(execute(t, "qtserve", append(once, "--token-file", d.path("token"))...), `"sequence":0,"boolean":true`)
	d.token = ""
	d.expect(d.ask("/sparql", "query", "ASK {}"), "401 ")
}
