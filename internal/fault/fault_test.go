package fault

import (
	stderrors "errors"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

func TestEachFaultKeepsItsOwnHint(t *testing.T) {
	at := func(line int, hint string) error {
		return source.Errorf(source.Pos{File: "f", Line: line}, hint, "bad")
	}
	err := errors.Join(errors.Join(at(1, "one")), nil, stderrors.Join(at(2, ""), at(3, "three")))
	want := "error: f:1: bad\n  hint: one\nerror: f:2: bad\nerror: f:3: bad\n  hint: three\n"
	if got := Text(errors.WithStack(err)); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	if got := Text(errors.Wrap(err, "context")); !strings.Contains(got, "context") || !strings.Contains(got, "f:3") {
		t.Errorf("words were lost:\n%s", got)
	}
}

func TestPanicBecomesABug(t *testing.T) {
	err := func() (err error) {
		defer Recover(&err)
		panic("boom")
	}()
	for _, err := range []error{err, errors.Join(errors.New("other"), err)} {
		if text := Text(err); !IsBug(err) || !strings.Contains(text, "internal error: boom\n  hint: this is a bug") {
			t.Errorf("got %s", text)
		}
		if !strings.Contains(Stack(err), "TestPanicBecomesABug") {
			t.Errorf("the stack is %q", Stack(err))
		}
	}
	if plain := errors.New("plain"); IsBug(plain) || Stack(plain) != "" {
		t.Error("an ordinary error passes for a bug")
	}
}

func TestStreamLeavesTheCallersPanicAlone(t *testing.T) {
	produce := func(yield func(int) error) error { _ = yield(1); panic("ours") }
	if err := Stream(func(int) error { return nil }, produce); !IsBug(err) {
		t.Errorf("got %v", err)
	}
	defer func() {
		if value := recover(); value != "theirs" {
			t.Errorf("recovered %v", value)
		}
	}()
	_ = Stream(func(int) error { panic("theirs") }, produce)
}
