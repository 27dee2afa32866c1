package xpathre

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/pgtest"
)

var (
	patterns = flag.Int("patterns", 1500, "how many random patterns to try")
	seed     = flag.Uint64("seed", 1, "of the random patterns")
)

func TestMain(m *testing.M) { pgtest.Main(m) }

type database struct {
	t    *testing.T
	conn *pgx.Conn
}

func connect(t *testing.T) database {
	conn, err := pgx.Connect(t.Context(), pgtest.NewDatabase(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close(t.Context()) })
	return database{t: t, conn: conn}
}

// compare checks that an SQL expression over each of the texts, as s, gives what inGo gives.
func compare[T comparable](db database, name string, list texts, inGo func(string) (T, error), sql string, args ...any) {
	db.t.Helper()
	var got []T
	err := db.conn.QueryRow(db.t.Context(),
		"SELECT array_agg("+sql+" ORDER BY n) FROM unnest($1::text[]) WITH ORDINALITY AS t(s, n)",
		append([]any{list}, args...)...).Scan(&got)
	if err != nil {
		db.t.Fatalf("%s: %v", name, err)
	}
	for i, s := range list {
		if want, err := inGo(s); got[i] != want || err != nil {
			db.t.Fatalf("%s on %q: PostgreSQL gives %#v, Go %#v, %v; arguments %.200q", name, s, got[i], want, err, args)
		}
	}
}

func (db database) match(name string, re *Regexp, list texts) bool {
	db.t.Helper()
	are, ok := re.Postgres()
	if ok {
		compare(db, name, list, re.Match, `s ~ $2`, are)
		compare(db, name, list, re.Match, `s COLLATE "C" ~ $2`, are)
	}
	return ok
}

func (db database) replace(name string, re *Regexp, replacement string, list texts) bool {
	db.t.Helper()
	are, repl, ok := re.PostgresReplace(replacement)
	if ok {
		inGo := func(s string) (string, error) { return re.Replace(s, replacement) }
		compare(db, name+" by "+replacement, list, inGo, `regexp_replace(s, $2, $3, 'g')`, are, repl)
	}
	return ok
}

func TestPostgresOnKnownCases(t *testing.T) {
	db := connect(t)
	for _, c := range matchCases {
		re := mustCompile(t, c.pattern, c.flags)
		if !db.match(c.pattern, re, slices.Concat(c.yes, c.no)) && !re.tree.has(isBackref) && c.pattern != `^a{1500}$` {
			t.Errorf("%q has no PostgreSQL form", c.pattern)
		}
	}
	for _, c := range replaceCases {
		db.replace(c.pattern, mustCompile(t, c.pattern, c.flags), c.replacement, texts{c.text})
	}
	var ascii texts
	for c := rune(1); c < 128; c++ {
		ascii = append(ascii, string(c), strings.Repeat(string(c), 3)+"=")
	}
	for _, s := range ascii {
		if !db.replace(s, mustCompile(t, s, "q"), s, ascii) {
			t.Errorf("%q has no PostgreSQL form", s)
		}
	}
}

// Each family grows until Postgres refuses it. PostgreSQL must take the last that was accepted.
func TestPostgresTakesTheLargestPatterns(t *testing.T) {
	db := connect(t)
	for _, family := range []string{
		`(a?){%d}`, `(.?){%d}bcdefghijklmnopqrstuvwxyz`, `(\w*\d*\p{Lu}*){%d}`, `^[^a]{0,%d}$`, `((a|b|){%d}){3}`,
		`(\w{1,%d}-){1,3}`, `(^|,)(\S?){%d}($|,)(^|a)($|b)`, `((a{%[1]d}){%[1]d})+`, `((a*){%[1]d,}){%[1]d,}`,
		`(.{0,%d}){2}b`, `(\w?\d?a){0,%d}b`, `.{1,%[1]d}\w{0,%[1]d}b`,
	} {
		var largest *Regexp
		for n := 1; ; n++ {
			re := mustCompile(t, fmt.Sprintf(family, n), "m")
			if !fitsPostgres(re.tree) {
				break
			}
			largest = re
		}
		t.Run(family, func(t *testing.T) {
			database{t: t, conn: db.conn}.match(family, largest, texts{"", "aab,\nc", "é-1"})
		})
	}
}

type generator struct {
	*rand.Rand
	exotic bool // else the alphabet is so small that parts of a pattern compete for the same text
}

func (g generator) pick(options ...string) string { return options[g.IntN(len(options))] }

func (g generator) pattern(depth int) string {
	var b strings.Builder
	for range g.IntN(3) + min(depth, 1) {
		switch n := g.IntN(12); {
		case n < 4 && depth > 0:
			b.WriteString(g.pick("(", "(", "(?:") + g.pattern(depth-1) + ")")
		case n == 4:
			b.WriteString(g.pick("^", "$"))
		case n < 9 && g.exotic:
			b.WriteString(g.pick(`\w`, `\W`, `\d`, `\s`, `\S`, `\i`, `\C`, `\p{Lu}`, `\P{Ll}`, `\p{IsGreek}`, `[\w-[a-k]]`,
				`[^\dσ]`, `[+-\]]`, `[a-[a]]`, `é`, `k`, `I`, `😀`, `\.`, `\\`, ` `))
		default:
			b.WriteString(g.pick("a", "a", "b", "b", ".", "[ab]", "[^a]", `\n`))
		}
		if g.IntN(5) < 2 {
			b.WriteString(g.pick("?", "*", "+", "?", "*", "+", "{2}", "{0,2}", "{1,3}", "{2,}", "{0}") + g.pick("", "", "", "?"))
		}
	}
	if depth > 0 && g.IntN(4) == 0 {
		return b.String() + "|" + g.pattern(g.IntN(depth+1))
	}
	return b.String()
}

func (g generator) texts() texts {
	alphabet := []rune("aaabbb\nc")
	if g.exotic {
		alphabet = []rune("aAbk\u212AiIıİéÉσςΣ1٣😀_.\\] \r\n\u00a0\u0378")
	}
	list := make(texts, 60)
	for i := range list {
		for range g.IntN(9) {
			list[i] += string(alphabet[g.IntN(len(alphabet))])
		}
	}
	return list
}

// Three engines that share no code must agree: Go's, the backtracking one and PostgreSQL's.
func TestEnginesAgreeOnRandomPatterns(t *testing.T) {
	db := connect(t)
	random := rand.New(rand.NewPCG(*seed, 0))
	var matched, replaced, proved int
	for range *patterns {
		g := generator{Rand: random, exotic: random.IntN(5) == 0}
		pattern, flags, list := g.pattern(1+g.IntN(2)), g.pick("", "", "", "s", "m", "i", "smi"), g.texts()
		if g.IntN(4) == 0 { // the match is then beyond dispute, but not its groups
			pattern = "^(" + g.pattern(1) + ")(" + g.pattern(1) + ")(.+)$"
		}
		name, re := fmt.Sprintf("%q with %q", pattern, flags), mustCompile(t, pattern, flags)
		for _, s := range list {
			found, err := re.backtrack(s, 1)
			if got, _ := re.Match(s); got != (found != nil) || err != nil {
				t.Fatalf("%s on %q: Match gives %v, backtracking %v, %v", name, s, got, found, err)
			}
		}
		if db.match(name, re, list) {
			matched++
		}
		if db.replace(name, re, g.pick("<$0>", "<$1>", "<$2>", "<$3|$1|$2>"), list) {
			for _, s := range list {
				want, _ := re.findAll(s)
				got, err := re.backtrack(s, len(s))
				if !slices.EqualFunc(got, want, func(a, b []int) bool { return slices.Equal(a[:2], b[:2]) }) || err != nil {
					t.Fatalf("%s on %q: Go finds %v, backtracking %v, %v", name, s, want, got, err)
				}
			}
			if replaced++; !isFlat(re.tree) {
				proved++
			}
		}
	}
	t.Logf("of %d patterns PostgreSQL matched %d and replaced %d, %d of them not flat", *patterns, matched, replaced, proved)
	if matched < *patterns*3/4 || proved < *patterns/10 {
		t.Error("too few patterns reached PostgreSQL to show anything")
	}
}
