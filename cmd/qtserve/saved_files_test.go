package main

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/tools/txtar"

	"github.com/qtserve/qtserve/internal/pgtest"
)

// Each file of testdata/saved/project.txtar is of another kind, holds an é, and adds to the answer.
func TestFilesAsPeopleSaveThem(t *testing.T) {
	archive, url := txtar.Parse([]byte(readFile(t, "testdata/saved/project.txtar"))), pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "CREATE TABLE item (id int, name text); INSERT INTO item VALUES (1, 'é'), (2, 'x')")
	project := map[string]string{}
	for _, file := range archive.Files {
		project[file.Name] = strings.ReplaceAll(string(file.Data), "$DB", url)
	}
	query := func(files map[string]string, rename func(string) string) (stdout, stderr string) {
		folder := t.TempDir()
		for name, text := range files {
			check(t, os.WriteFile(filepath.Join(folder, rename(name)), []byte(text), 0o600))
		}
		var faults strings.Builder
		command := exec.Command("qtserve", "query", "--config", rename("config.yaml"), "-q", rename("query.rq"), "-f", "csv")
		command.Dir, command.Stderr = folder, &faults
		out, _ := command.Output() // a failure shows in what it prints
		return strings.ReplaceAll(string(out), "\r", ""), faults.String()
	}
	same := func(text string) string { return text }
	encode := func(encoder interface{ String(string) (string, error) }) func(string) string {
		return func(text string) string {
			text, err := encoder.String(text)
			check(t, err)
			return text
		}
	}
	extensions := regexp.MustCompile(`\.(yaml|rq|obda|ttl|owl|owx|ofn|omn|jsonld|rj|nt|xml|properties|txt|json|toml)\b`)
	upperCase := func(text string) string { return extensions.ReplaceAllStringFunc(text, strings.ToUpper) }
	want := string(archive.Comment)
	for variant, save := range map[string]func(string) string{
		"clean":           same,
		"byte order mark": func(text string) string { return "\ufeff" + text },
		"UTF-16LE":        encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()),
		"UTF-16BE":        encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder()),
		"CRLF":            strings.NewReplacer("\n", "\r\n").Replace,
		"CR":              strings.NewReplacer("\n", "\r").Replace,
		"trailing blanks": strings.NewReplacer("\n", "  \n").Replace,
		"no last newline": strings.TrimSpace,
		"empty lines":     func(text string) string { return text + "\n\n" },
		"SQL with ;":      strings.NewReplacer("FROM item", "FROM item;").Replace,
		"SQL with --":     strings.NewReplacer("FROM item", "FROM item; -- all of them").Replace,
		"upper case":      upperCase,
		"tabs": func(text string) string {
			if strings.Contains(text, "# YAML") { // which forbids them
				return text
			}
			return strings.ReplaceAll(text, "  ", "\t")
		},
	} {
		files, rename := map[string]string{}, same
		for name, text := range project {
			files[name] = save(text)
		}
		if variant == "upper case" {
			rename = upperCase
		}
		if got, faults := query(files, rename); got != want || faults != "" {
			t.Errorf("%s: got\n%s%s", variant, got, faults)
		}
	}
	// Nothing marks Latin-1, so only the formats that define it may be read so.
	for name, text := range project {
		files := maps.Clone(project)
		files[name] = encode(charmap.ISO8859_1.NewEncoder())(strings.Replace(text, "UTF-8", "ISO-8859-1", 1))
		got, faults := query(files, same)
		if strings.Contains(text, "UTF-8") || name == "db.properties" {
			if got != want {
				t.Errorf("%s in Latin-1: got\n%s%s", name, got, faults)
			}
		} else if got != "" || !regexp.MustCompile(`(?s)`+name+`:\d+:\d+: the text is not valid UTF-8.*Latin-1`).MatchString(faults) {
			t.Errorf("%s in Latin-1: got\n%s%s", name, got, faults)
		}
	}
}
