package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/testenv"
)

// page is a Markdown file, with its blocks of code apart from the rest.
type page struct{ path, prose, code string }

func readPage(t *testing.T, path string) page {
	p, fenced, indented, afterBlank := page{path: path}, false, false, true
	for line := range strings.Lines(readFile(t, path)) {
		indented = strings.HasPrefix(line, "    ") && (indented || afterBlank)
		switch afterBlank = strings.TrimSpace(line) == ""; {
		case strings.HasPrefix(line, "```"):
			fenced = !fenced
		case fenced, indented:
			p.code += line
		default:
			p.prose += line
		}
	}
	p.code = strings.ReplaceAll(p.code, "\\\n", " ")
	return p
}

// readManual also goes to the root of the repository, from which the pages' commands start.
func readManual(t *testing.T) (pages []page) {
	t.Chdir(testenv.Root(t))
	for _, pattern := range []string{"README.md", "docs/*.md", "examples/*/README.md"} {
		paths, _ := filepath.Glob(pattern)
		if len(paths) == 0 {
			t.Fatalf("nothing matches %s", pattern)
		}
		for _, path := range paths {
			pages = append(pages, readPage(t, path))
		}
	}
	return pages
}

// firstGroups returns the first group of each match.
func firstGroups(pattern, text string) (groups []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	return groups
}

// examples are the lines of the blocks of code, and the spans of code in the prose.
func (p page) examples() []string {
	return append(strings.Split(p.code, "\n"), firstGroups("`([^`]+)`", p.prose)...)
}

// anchors spells the headings as GitHub does.
func (p page) anchors() []string {
	anchors, dropped := firstGroups(`(?m)^#+ (.*)`, p.prose), regexp.MustCompile(`[^\pL\pN _-]`)
	for i, title := range anchors {
		anchors[i] = strings.ReplaceAll(strings.ToLower(dropped.ReplaceAllString(title, "")), " ", "-")
	}
	return anchors
}

func TestManualLinksResolve(t *testing.T) {
	pages := readManual(t)
	for _, p := range pages {
		if p.path != "README.md" && !strings.Contains(pages[0].prose, "]("+filepath.ToSlash(p.path)) {
			t.Errorf("README.md has no link to %s", p.path)
		}
		for _, link := range firstGroups(`\]\(([^):\s]+)\)`, p.prose) {
			file, anchor, _ := strings.Cut(link, "#")
			target := p.path
			if file != "" {
				target = filepath.Join(filepath.Dir(p.path), file)
			}
			if _, err := os.Stat(target); err != nil || anchor != "" && !slices.Contains(readPage(t, target).anchors(), anchor) {
				t.Errorf("%s: the link %s leads nowhere", p.path, link)
			}
		}
	}
}

func commandsFrom(command *cobra.Command) []*cobra.Command {
	command.InitDefaultHelpFlag()
	command.InitDefaultVersionFlag()
	all := []*cobra.Command{command}
	for _, below := range command.Commands() {
		all = append(all, commandsFrom(below)...)
	}
	return all
}

const (
	longFlag    = `(?:^| )--([a-z][a-z0-9-]*[a-z0-9])(?:$|[^a-z0-9…-])`
	commandLine = `(?m)^ *(?:go run \./cmd/)?qtserve ([a-z][^|#\n]*)`
)

func TestManualHasEveryFlagAndNoOther(t *testing.T) {
	named := map[string]string{} // the page of each flag
	for _, p := range readManual(t) {
		for _, span := range append(firstGroups("`([^`]+)`", p.prose), firstGroups(commandLine, p.code)...) {
			for _, name := range firstGroups(longFlag, strings.ReplaceAll(span, " ", "  ")) {
				named[name] = p.path
			}
		}
	}
	existing := map[string]bool{"build-arg": true, "no-owner": true, "no-privileges": true} // of docker and pg_dump
	commands := readPage(t, "docs/cli.md").prose
	for _, command := range commandsFrom(newRoot()) {
		if command.HasParent() && !regexp.MustCompile("[` ]"+command.Name()+"[` ]").MatchString(commands) {
			t.Errorf("docs/cli.md lacks %s", command.CommandPath())
		}
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if !existing[flag.Name] && named[flag.Name] == "" {
				t.Errorf("no page names --%s of %s", flag.Name, command.CommandPath())
			}
			existing[flag.Name] = true
		})
	}
	for name, path := range named {
		if !existing[name] {
			t.Errorf("%s: no command has --%s", path, name)
		}
	}
}

func TestExamplesUseTheirCommandsFlags(t *testing.T) {
	root, examples := newRoot(), map[string][]string{}
	for _, p := range readManual(t) {
		examples[p.path] = p.examples()
	}
	for _, command := range commandsFrom(root) {
		examples[command.CommandPath()+" --help"] = strings.Split(command.Example, "\n")
	}
	checked := 0
	for place, lines := range examples {
		for _, line := range firstGroups(commandLine, strings.Join(lines, "\n")) {
			if checked++; strings.HasPrefix(line, "completion") { // cobra adds it late
				continue
			}
			command, _, err := root.Find(strings.Fields(line))
			if err != nil {
				t.Errorf("%s: qtserve %s: %v", place, line, err)
				continue
			}
			for _, name := range firstGroups(` --?([a-z][a-z0-9-]*)`, line) {
				if command.Flags().Lookup(name) == nil && (len(name) > 1 || command.Flags().ShorthandLookup(name) == nil) {
					t.Errorf("%s: %s has no flag %q", place, command.CommandPath(), name)
				}
			}
		}
	}
	if checked < 30 {
		t.Errorf("found only %d examples", checked)
	}
}

// A pattern that matches nothing makes go test pass.
func TestManualNamesTestsThatExist(t *testing.T) {
	for _, p := range readManual(t) {
		for _, line := range firstGroups(`go test (.*)`, strings.Join(p.examples(), "\n")) {
			var names []string
			for _, folder := range firstGroups(`(?:^| )\./(\w\S*)`, line) {
				files, _ := filepath.Glob(folder + "/*_test.go")
				for _, file := range files {
					names = append(names, firstGroups(`(?m)^func ((?:Test|Benchmark|Fuzz)\w+)`, readFile(t, file))...)
				}
			}
			for _, pattern := range firstGroups(`-(?:run|bench) '?([A-Z][\w|]*)`, line) {
				if !slices.ContainsFunc(names, regexp.MustCompile(pattern).MatchString) {
					t.Errorf("%s: go test %s: nothing matches %s", p.path, line, pattern)
				}
			}
		}
	}
}
