package trino_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/trino/trinotest"
)

// checkAnswers serves a workload, and checks all its queries, or in the short run those that match a glob.
func (c *cluster) checkAnswers(t *testing.T, workload, few string, flags ...string) {
	args := []string{testenv.Shared(t, "tools", "check-answers"), workload, string(c.serve(t, flags...)) + "/sparql", "--timeout=900"}
	modes := []string{"hierarchy", "full"}
	if !c.long {
		args, modes = append(args, "--only="+few), modes[1:]
	}
	for _, mode := range modes {
		t.Log(mode + "\n" + execute(t, testenv.Tool(t, "python3"), append(args, "--reasoning="+mode)...))
	}
}

func (c *cluster) testWorkloads(t *testing.T) {
	t.Run("lubm without keys", func(t *testing.T) {
		folder := testenv.Shared(t, "workloads", "lubm")
		c.checkAnswers(t, "lubm", "q0[1459]", "-t", filepath.Join(folder, "univ-benchQL.owl"), "-m", filepath.Join(folder, "univ-benchQL.obda"),
			"--db", c.url+"/"+trinotest.Catalog(t, c.url, pgtest.Workload(t, "lubm"), true))
	})
	folder, database := testenv.Shared(t, "workloads", "npd"), pgtest.Workload(t, "npd")
	ontology, mapping := filepath.Join(folder, "npd-v2-ql.owl"), filepath.Join(folder, "npd-v2-ql.obda")
	t.Run("npd from a bundle", func(t *testing.T) {
		bundle := filepath.Join(t.TempDir(), "npd.bundle")
		execute(t, c.program, "compile", "-t", ontology, "-m", mapping, "--db", database, "-o", bundle)
		c.checkAnswers(t, "npd", "[01][357]", "--bundle", bundle, "--db", c.url+"/"+trinotest.Catalog(t, c.url, database, true))
	})
	t.Run("npd in two databases", func(t *testing.T) {
		// The tables of wellbores go to one database, and all others to another.
		const wellbores = `"wellbore_"*`
		var catalogs []string
		for _, choice := range []string{"--exclude-table", "--table"} {
			part, dump := pgtest.NewDatabase(t), filepath.Join(t.TempDir(), "part.sql")
			execute(t, testenv.Tool(t, "pg_dump"), "--section=pre-data", "--section=data", choice+"="+wellbores, "--file="+dump, "--dbname="+database)
			execute(t, testenv.Tool(t, "psql"), "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--file="+dump, "--command=ANALYZE", "--dbname="+part)
			catalogs = append(catalogs, trinotest.Catalog(t, c.url, part, true))
		}
		split, keys := splitNPD(t, mapping, database, catalogs[1])
		c.checkAnswers(t, "npd", "0[17]", "-t", ontology, "-m", split, "-c", keys, "--db", c.url+"/"+catalogs[0])
	})
}

// splitNPD writes a mapping that reads the tables of wellbores from a catalog, and a constraints file with all primary keys.
func splitNPD(t *testing.T, mapping, database, wellbores string) (splitFile, keysFile string) {
	text, err := os.ReadFile(mapping)
	check(t, err)
	tables := strings.Fields(ask(t, database, "SELECT tablename FROM pg_tables"))
	// Before a dot, a table's name qualifies a column.
	names := regexp.MustCompile(`"?\bwellbore_\w+"?[.]?`)
	split := regexp.MustCompile(`(?m)^source.*`).ReplaceAllStringFunc(string(text), func(source string) string {
		return names.ReplaceAllStringFunc(source, func(name string) string {
			if slices.Contains(tables, strings.Trim(name, `"`)) {
				return wellbores + ".public." + name
			}
			return name
		})
	})
	const query = `SELECT conrelid::regclass || ':' || substring(pg_get_constraintdef(oid) FROM '\((.*)\)') FROM pg_constraint
		WHERE contype = 'p' AND connamespace = 'public'::regnamespace`
	keys := strings.ReplaceAll("\n"+ask(t, database, query), "\nwellbore_", "\n"+wellbores+".public.wellbore_")
	return write(t, "split.obda", split), write(t, "keys.txt", keys)
}

func ask(t *testing.T, database, query string) string {
	return execute(t, testenv.Tool(t, "psql"), "--no-psqlrc", "--tuples-only", "--no-align", "--command="+query, "--dbname="+database)
}

func write(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
