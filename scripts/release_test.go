//go:build linux

// Package scripts_test installs qtserve as users do, from the last commit.
package scripts_test

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/qtserve/qtserve/internal/testenv"
)

const (
	version  = "v1.2.3-test"
	platform = runtime.GOOS + "/" + runtime.GOARCH
	name     = "qtserve-" + version + "-" + runtime.GOOS + "-" + runtime.GOARCH
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shell is a place and an account to run commands.
type shell struct {
	dir     string
	env     []string
	account *syscall.Credential
}

func (s shell) run(t *testing.T, script string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, "bash"), "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env, cmd.Stderr, cmd.SysProcAttr = s.dir, s.env, &stderr, &syscall.SysProcAttr{Credential: s.account}
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", script, err, out, &stderr)
	}
	return string(out)
}

func (s shell) expect(t *testing.T, script string, parts ...string) {
	t.Helper()
	out := s.run(t, script)
	for _, part := range parts {
		if !strings.Contains(out, part) {
			t.Errorf("%s does not print %q:\n%s", script, part, out)
		}
	}
}

// newUser has an empty home, and is not root.
func newUser(t *testing.T) shell {
	home, err := os.MkdirTemp("", "qtserve-user") // other accounts cannot reach t.TempDir
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(home)) })
	user := shell{dir: home, env: []string{"HOME=" + home, "PATH=" + filepath.Join(home, name) + ":/usr/bin:/bin"}}
	if os.Geteuid() == 0 {
		const nobody = 65534
		user.account = &syscall.Credential{Uid: nobody, Gid: nobody}
		check(t, os.Chown(home, nobody, nobody))
	}
	return user
}

func TestInstallations(t *testing.T) {
	if os.Getenv("QTSERVE_TEST_STRICT") == "" {
		t.Skip("it builds the product twice more: set QTSERVE_TEST_STRICT")
	}
	user := newUser(t)
	developer := shell{dir: t.TempDir(), env: append(os.Environ(), "ROOT="+testenv.Root(t), "OUT="+user.dir)}
	const release = "scripts/release -v " + version
	sums := developer.run(t, `umask 022; git clone -q "$ROOT" clone; clone/`+release+` -o "$OUT" `+platform)
	t.Run("the archive is reproducible", func(t *testing.T) {
		developer.expect(t, `umask 077; git clone -q clone other; TZ=Asia/Tokyo other/`+release+" "+platform, sums)
	})
	// With the release's settings it compiles nothing again.
	developer.run(t, `cd clone; GOBIN="$OUT/go" CGO_ENABLED=0 go install -trimpath ./cmd/qtserve; chmod -R a+rX "$OUT/go"; cd ..; rm -rf clone other`)

	const demo, answer = "qtserve demo --once | sed -n '/^== Answers/,$p'", "Tyttebær" // which only reasoning finds
	t.Run("go install", func(t *testing.T) {
		user.expect(t, "go/qtserve --version", "qtserve version ")
		user.expect(t, "go/"+demo, answer)
	})
	user.expect(t, "sha256sum -c SHA256SUMS; tar -xzf "+name+".tar.gz", name+".tar.gz: OK")
	t.Run("archive", func(t *testing.T) {
		user.expect(t, "qtserve --version", "qtserve version "+version+"\n")
		user.expect(t, demo, answer)
		user.expect(t, "cd "+name+"; find . -type f -size +0", "./README.md", "./LICENSE", "./docs/install.md", "/_qtserve", "/qtserve.fish", "/qtserve.ps1")
		user.expect(t, "cat "+name+"/THIRD-PARTY-NOTICES.txt", "== Go go1.", "== github.com/jackc/pgx/v5 v5.", "Jack Christensen")
		program, err := elf.Open(filepath.Join(user.dir, name, "qtserve"))
		check(t, err)
		defer program.Close()
		if slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Error("the program is not static")
		}
	})
	t.Run("completion", func(t *testing.T) { checkCompletion(t, user) })
}

// checkCompletion types lines into an interactive bash, which then echoes what the tabs made of them.
func checkCompletion(t *testing.T, user shell) {
	const library = "/usr/share/bash-completion/bash_completion"
	if _, err := os.Stat(library); err != nil {
		testenv.Missing(t, "needs bash-completion")
	}
	keys := "touch wells.obda; source " + library + "; source " + name + "/completions/qtserve.bash\n"
	var want []string
	for typed, completed := range map[string]string{
		"mater\t--compr\tgz\t":     "materialize --compression gzip",
		"query --reasoning=hi\t":   "query --reasoning=hierarchy",
		"serve -m wel\t--port w\t": "serve -m wells.obda --port w",
	} {
		const lineStart = "\x01"
		keys, want = keys+"qtserve "+typed+lineStart+"echo \n", append(want, "qtserve "+completed+"\n")
	}
	user.env = append(slices.Clip(user.env), "KEYS="+keys)
	user.expect(t, `printf %s "$KEYS" | bash --norc -i`, want...)
}
