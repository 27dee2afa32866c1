package subscribe

import (
	"bytes"
	"context"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/web"
)

func TestPublishedClients(t *testing.T) {
	folder := os.Getenv("QTSERVE_TEST_SEPA")
	if folder == "" {
		testenv.Missing(t, "QTSERVE_TEST_SEPA names no folder with sepy and sepa-js; see .ci/install/sepa.sh")
	}
	a := newAccounts(t)
	token := must(users.AddToken(a.file, users.User{Name: "app", MayWrite: true}))
	must(0, a.Reload())
	open, guarded := start(t, Options{}, nil), start(t, Options{}, func(p *web.Policy) { p.Users = a.Directory })
	secure := httptest.NewTLSServer(guarded.handler)
	defer secure.Close()
	certificate := filepath.Join(t.TempDir(), "certificate.pem")
	must(0, os.WriteFile(certificate, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}), 0o600))

	for script, program := range map[string]string{"with_sepy.py": filepath.Join(folder, "venv/bin/python"), "with_sepa.cjs": testenv.Tool(t, "node")} {
		for url, f := range map[string]*fixture{open.url: open, secure.URL: guarded} {
			f.update("CLEAR ALL; INSERT DATA { <urn:s> <urn:p> 'old' }", bearer(token))
			ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
			var complaints bytes.Buffer
			command := exec.CommandContext(ctx, program, filepath.Join("testdata/clients", script), url, token)
			command.Env = append(os.Environ(), "NODE_PATH="+filepath.Join(folder, "node_modules"), "NODE_EXTRA_CA_CERTS="+certificate, "no_proxy=127.0.0.1")
			command.Stderr = &complaints
			if out, err := command.Output(); err != nil || string(out) != "old\n+old\n+new -old\nunsubscribed\n" {
				t.Errorf("%s at %s ended with %v, and printed:\n%s%.3000s", script, url, err, out, &complaints)
			}
			cancel()
			f.awaitMetric("qtserve_subscriptions 0")
		}
	}
}
