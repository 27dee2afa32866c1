package xpathre

import (
	"strings"
	"testing"

	"github.com/cockroachdb/errors"
)

func mustCompile(t testing.TB, pattern, flags string) *Regexp {
	t.Helper()
	re, err := Compile(pattern, flags)
	if err != nil {
		t.Fatalf("Compile(%q, %q): %v", pattern, flags, err)
	}
	return re
}

type texts = []string

var matchCases = []struct {
	pattern, flags string
	yes, no        texts
}{
	{``, "", texts{"", "a"}, nil},
	{`^a.*a$`, "", texts{"abracadabra", "aa"}, texts{"aa\n", "a\na", "a\ra"}},
	{`^a.a$`, "s", texts{"a\na", "a\ra", "a😀a"}, texts{"aa"}},
	{`^b$`, "m", texts{"a\nb\nc", "b\n", "a\nb"}, texts{"a\rb", "ab\n"}},
	{`^$`, "m", texts{"", "a\n\nb", "\n", "a\n\n"}, texts{"a\n", "a\nb\n"}},
	{`\n^`, "m", texts{"a\nb"}, texts{"a\n"}},
	{`\n$`, "m", texts{"a\n\n"}, texts{"a\n"}},
	{`^a\sb[ ]c{1, 2}$`, "x", texts{"a b cc"}, texts{"a bcc"}},
	{" a \\ s\n b", "x", texts{"a b"}, texts{"ab"}},
	{`a#b`, "x", texts{"a#b"}, texts{"a"}},
	{`a.( [`, "qxi", texts{"A.( ["}, texts{"ab( [", "a.(["}},
	{`^\w+$`, "", texts{"é1", "$+", "日本"}, texts{"a_b", "a-b", "a b", "\u0378"}},
	{`^\d$`, "", texts{"7", "٣"}, texts{"²", "a"}},
	{`\s`, "", texts{" ", "\t", "\r", "\n"}, texts{"\f", "\v", "\u00a0"}},
	{`^\i\c*$`, "", texts{"_a-1.b", ":é"}, texts{"1a", "-a", "a b"}},
	{`^\I\C\S\D\W$`, "", texts{"1 aa_"}, texts{"a aa_", "1 aaa"}},
	{`^\p{Lu}\P{L}$`, "", texts{"É1"}, texts{"é1", "Éa"}},
	{`^\p{Cn}\p{C}$`, "", texts{"\u0378\u0378"}, texts{"a\u0378"}},
	{`^\p{IsBasicLatin}\p{IsGreek}\p{IsLatin-1Supplement}\p{IsEmoticons}$`, "", texts{"aλé😀"}, texts{"éλé😀"}},
	{`^[a-z-[aeiou-[u]]]$`, "", texts{"b", "u"}, texts{"a", "B"}},
	{`^[^a-c-[x]]$`, "", texts{"d"}, texts{"a", "x"}},
	{`[a-[a]]`, "", nil, texts{"a", "", "b"}},
	{`^[-a][a-][\w-.][\^\]][a^]$`, "", texts{"---]^", "aa.^a"}, texts{"b--]^"}},
	{`^[\[:a]:&&$`, "", texts{"[:&&"}, texts{"b:&&"}},
	{`^[A-Z]$`, "i", texts{"a", "\u212A", "ı"}, texts{"İ", "é"}},
	{`^[^Q][A-Z-[IO]]$`, "i", texts{"ab"}, texts{"qb", "ai", "aO"}},
	{`^\p{Lu}$`, "i", texts{"A"}, texts{"a"}},
	{`^σß$`, "i", texts{"Σẞ", "ςß"}, texts{"σss"}},
	{`^(['"]).*\1$`, "", texts{`'a'`, `"😀"`}, texts{`'a"`}},
	{`^([md])[aeiou]\1$`, "i", texts{"Mum", "DUD"}, texts{"Mud"}},
	{`^(a)?b\1$`, "", texts{"b", "aba"}, texts{"ab"}},
	{`^(a(b?)*?){2}\2$`, "", texts{"aa", "abab"}, texts{"a"}},
	{`[^a]{0,2}?((a*.){2}?(?:)*?a?|a+[^a]){2}()\3`, "", texts{"bbaa"}, texts{"\nbba"}},
	{`^(a)\10$`, "", texts{"aa0"}, texts{"aa"}},
	{`^(a)()()()()()()()()(b)\10$`, "", texts{"abb"}, texts{"aba0"}},
	{`^(?:ab){2,3}c{0}$`, "", texts{"abab", "ababab"}, texts{"ab", "ababc"}},
	{`^a{1500}$`, "", texts{strings.Repeat("a", 1500)}, texts{strings.Repeat("a", 1499)}},
	{`^(a+)+$`, "", texts{"aa"}, texts{strings.Repeat("a", 200) + "b"}},
}

func TestMatch(t *testing.T) {
	for _, c := range matchCases {
		re := mustCompile(t, c.pattern, c.flags)
		for want, list := range map[bool]texts{true: c.yes, false: c.no} {
			for _, s := range list {
				if got, err := re.Match(s); got != want || err != nil {
					t.Errorf("%q with %q on %q: %v, %v; want %v", c.pattern, c.flags, s, got, err, want)
				}
			}
		}
	}
}

// inSQL says whether PostgresReplace must accept the case; if not, it must refuse it.
var replaceCases = []struct {
	text, pattern, flags, replacement, want string
	inSQL                                   bool
}{
	{"abracadabra", `bra`, "", "*", "a*cada*", true},
	{"abracadabra", `a.*a`, "", "*", "*", true},
	{"abracadabra", `a.*?a`, "", "*", "*c*bra", true},
	{"abracadabra", `a(.)`, "", "a$1$1", "abbraccaddabbra", true},
	{"AAAA", `A+?`, "", "b", "bbbb", true},
	{"abcd", `(ab)|(a)`, "", "[1=$1][2=$2]", "[1=ab][2=]cd", true},
	{"aAbB", `a`, "i", "~/", "~/~/bB", true},
	{"http://x/y#z", `^.*[/#]`, "", "", "z", true},
	{"http://x/y/z", `^(.*)/([^/]*)$`, "", "$2 $1", "z http://x/y", true},
	{"a-b-c", `(.*)-(.*)`, "", "$2$1", "ca-b", true},
	{"https://x/y", `^(https?://)?([^/]+)`, "", "$2", "x/y", true},
	{"http://a https://b", `http://|https://`, "", "", "a b", true},
	{"  a b ", `^\s+|\s+$`, "", "", "a b", true},
	{"2024-02-29", `(\d{4})-(\d{2})-(\d{2})`, "", "$3.$2.$1", "29.02.2024", true},
	{"Ada Lovelace", `(\w+) (\w+)`, "", "$2, $1", "Lovelace, Ada", true},
	{"<b>x</b>", `<.*?>`, "", "", "x", true},
	{"a.tar.gz", `(\.[a-z]+)+$`, "", "", "a", true},
	{"a\nb\n", `^(.)`, "ms", "> $1", "> a\n> b\n", true},
	{"a\n\n", `\n$`, "m", "!", "a!\n", true},
	{"ab", `(a)`, "", `$0$2$10\$\\&\\1`, `aa0$\&\1b`, true},
	{"ab", `(a)`, "", `$01$99`, `a9b`, true},
	{"a.b", `.`, "q", `$1\`, `a$1\b`, true},
	{"ab", `a|ab`, "", "x", "xb", true},
	{"abcd", `a|ab|cd|c`, "", "x", "xbx", false},
	{"abc", `a?(ab)?c?.`, "", "[$1]", "[][]", false},
	{"abc", `(a|ab)(bc|c)`, "", "$1", "a", false},
	{"a-b-c", `^(.*?)-(.*)$`, "", "$1", "a", false},
	{"abab", `(a|b)+`, "", "$1", "b", false},
	{"é😀😀aab", `(.)\1`, "", "<$1>", "é<😀><a>b", false},
}

func TestReplace(t *testing.T) {
	for _, c := range replaceCases {
		re := mustCompile(t, c.pattern, c.flags)
		if got, err := re.Replace(c.text, c.replacement); got != c.want || err != nil {
			t.Errorf("%q by %q in %q: %q, %v; want %q", c.pattern, c.replacement, c.text, got, err, c.want)
		}
		if _, _, ok := re.PostgresReplace(c.replacement); ok != c.inSQL {
			t.Errorf("%q by %q: PostgresReplace gives %v", c.pattern, c.replacement, ok)
		}
	}
}

func TestErrors(t *testing.T) {
	for _, c := range []struct{ pattern, flags, replacement, want string }{
		{`a`, "sgi", "", `flag 'g'`},
		{`(a`, "", "", "a group is not closed"},
		{`a)`, "", "", "character 2: this ) closes no group"},
		{`a]`, "", "", "closes nothing"},
		{`[a`, "", "", "class is not closed"},
		{`[a-[b]c]`, "", "", "class is not closed"},
		{`[]`, "", "", "unescaped ]"},
		{`[[:alpha:]]`, "", "", "unescaped ["},
		{`[z-a]`, "", "", "invalid range"},
		{`[a-\d]`, "", "", "invalid range"},
		{`*a`, "", "", "nothing to repeat"},
		{`a++`, "", "", "nothing to repeat"},
		{`a{,2}`, "", "", "malformed count"},
		{`a{3,2}`, "", "", "reversed"},
		{`(?i)a`, "", "", "followed by a colon"},
		{`\bword`, "", "", `unknown escape \b`},
		{`(a)[\1]`, "", "", `unknown escape \1`},
		{`a\`, "", "", "backslash ends"},
		{`(a\1)`, "", "", "no finished group"},
		{`\pL`, "", "", "name in braces"},
		{`\p{Latin}`, "", "", "unknown category"},
		{`a*`, "", "", "matches the empty string"},
		{`^`, "m", "", "matches the empty string"},
		{`(a?)\1`, "", "", "matches the empty string"},
		{`a`, "", "$", "stray $"},
		{`a`, "", "$x", "stray $"},
		{`a`, "", `\n`, `stray \`},
	} {
		re, err := Compile(c.pattern, c.flags)
		if err == nil {
			_, err = re.Replace("", c.replacement)
			if _, _, ok := re.PostgresReplace(c.replacement); ok {
				t.Errorf("%q by %q: PostgresReplace accepts it", c.pattern, c.replacement)
			}
		}
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.FlattenHints(err) == "" || errors.Is(err, ErrLimit) {
			t.Errorf("%q by %q: got %v, want %q and a hint", c.pattern, c.replacement, err, c.want)
		}
	}
}

func TestLimits(t *testing.T) {
	for _, pattern := range []string{
		strings.Repeat("(", 100_000), "[a" + strings.Repeat("-[a", 100_000),
		strings.Repeat(`\w`, 10_000), "[" + strings.Repeat(`\w`, 10_000), `a{99999999999999999999}`,
	} {
		if _, err := Compile(pattern, ""); !errors.Is(err, ErrLimit) {
			t.Errorf("%.20q: got %v, want a limit", pattern, err)
		}
	}
	if _, err := mustCompile(t, `^(a+)+\1$`, "").Match(strings.Repeat("a", 200) + "b"); !errors.Is(err, ErrLimit) {
		t.Errorf("endless backtracking: got %v, want a limit", err)
	}
}

func FuzzCompile(f *testing.F) {
	for _, c := range replaceCases {
		f.Add(c.pattern, c.flags, c.replacement, c.text)
	}
	for _, c := range matchCases {
		f.Add(c.pattern, c.flags, "$1", "ab\n")
	}
	f.Fuzz(func(t *testing.T, pattern, flags, replacement, text string) {
		re, err := Compile(pattern, flags)
		if err != nil {
			return
		}
		re.PostgresReplace(replacement)
		if _, err := re.backtracking(); err != nil {
			t.Fatal(err)
		}
		matched, err := re.Match(text)
		if same, replaceErr := re.Replace(text, replacement); err == nil && replaceErr == nil && !matched && same != text {
			t.Errorf("no match, yet Replace gives %q", same)
		}
	})
}

func BenchmarkTranslate(b *testing.B) {
	for _, pattern := range []string{`^Station`, `(\w+) (\w+)`, `^(https?://)?([^/]+)`} {
		b.Run(pattern, func(b *testing.B) {
			for b.Loop() {
				mustCompile(b, pattern, "i").PostgresReplace("$1")
			}
		})
	}
}
