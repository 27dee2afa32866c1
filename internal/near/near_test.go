package near

import (
	"strings"
	"testing"
)

func TestNames(t *testing.T) {
	known := []string{"Wellbores", "Wellbore", "Field", "id", "name", "Tyttebær"}
	for word, want := range map[string]string{
		"wellbore": "Wellbore Wellbores", "Welbore": "Wellbore Wellbores", "Feild": "Field", "anme": "name",
		"ID": "id", "is": "", "": "", "Company": "", "Tyttebar": "Tyttebær",
	} {
		if got := strings.Join(Names(word, known), " "); got != want {
			t.Errorf("%q is near %q, want %q", word, got, want)
		}
		if first, _, _ := strings.Cut(want, " "); Name(word, known) != first {
			t.Errorf("%q is nearest to %q, want %q", word, Name(word, known), first)
		}
	}
}
