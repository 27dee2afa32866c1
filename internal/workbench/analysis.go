package workbench

import (
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
)

type queryHandler func(*web.Response, *web.Request, *web.Repository, engine.Request, time.Duration) error

func onQuery(handle queryHandler) func(*web.Response, *web.Request) error {
	return onRepository(func(w *web.Response, r *web.Request, repository *web.Repository) error {
		request, timeout, err := web.ReadQuery(w, r, repository.Defaults)
		if err != nil {
			return err
		}
		request.Name = queryName
		return handle(w, r, repository, request, timeout)
	})
}

const queryName = "query"

// problem is a fault of a query or its run. It is an answer like another, as most texts in an editor are faulty.
type problem struct {
	Message string `json:"message"`
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
}

// problemOf returns nil for no error. It logs our own bugs, which the server would not see otherwise.
func problemOf(r *web.Request, err error) *problem {
	if err == nil {
		return nil
	}
	if fault.IsBug(err) {
		r.Site.Log.Error(web.Redact(strings.TrimSpace(r.URL.Path + ": " + err.Error() + "\n" + fault.Stack(err))))
	}
	p := &problem{Message: strings.TrimPrefix(strings.TrimSpace(web.Redact(fault.Text(err))), "error: ")}
	if input := (*source.InputError)(nil); errors.As(err, &input) && input.At.File == queryName {
		p.Message, p.Line, p.Column = strings.TrimPrefix(p.Message, input.At.String()+": "), input.At.Line, input.At.Col
	}
	return p
}

// reason is engine.Reason as the page reads it.
type reason struct {
	Cause    translate.Cause `json:"cause"`
	Places   []place         `json:"places"`
	Variable string          `json:"variable,omitempty"` // empty for one that the user did not name
	Constant string          `json:"constant,omitempty"`
	Needs    string          `json:"needs,omitempty"`
	Near     []string        `json:"near,omitempty"`
}

type place struct {
	Term     string   `json:"term"`
	Class    bool     `json:"class"`
	AtObject bool     `json:"atObject"`
	Shapes   []string `json:"shapes"`
}

func sendReasons(w *web.Response, r *web.Request, found []engine.Reason, err error) error {
	reasons := []reason{}
	for _, f := range found {
		shown := reason{Cause: f.Cause, Near: f.Near}
		for _, p := range f.Places {
			shown.Places = append(shown.Places, place(p))
		}
		switch {
		case f.Cause == translate.Unreasoned:
			shown.Needs = reasoningName(f.Needs)
		case f.Cause == translate.Misfit:
			shown.Constant = shape.Pack(f.Node.Term)
		case f.Cause == translate.Clash && !f.Node.Var.Hidden():
			shown.Variable = string(f.Node.Var)
		}
		reasons = append(reasons, shown)
	}
	return sendJSON(w, map[string]any{"reasons": reasons, "problem": problemOf(r, err)})
}

// check is asked as the user types, and so neither waits for a turn at the database nor uses it.
func check(w *web.Response, r *web.Request, repository *web.Repository, request engine.Request, _ time.Duration) error {
	found, err := repository.Engine.Unmatchable(request)
	return sendReasons(w, r, found, err)
}

func why(w *web.Response, r *web.Request, repository *web.Repository, request engine.Request, timeout time.Duration) error {
	ctx, err := r.Admit(w, timeout)
	if err != nil {
		return err
	}
	found, err := repository.Engine.WhyEmpty(ctx, request)
	return sendReasons(w, r, found, err)
}

func explain(w *web.Response, r *web.Request, repository *web.Repository, request engine.Request, timeout time.Duration) error {
	if _, err := r.Admit(w, timeout); err != nil {
		return err
	}
	var sql, stages string
	query, err := repository.Engine.Prepare(request)
	if err == nil {
		sql, err = query.SQL()
	}
	if err == nil {
		stages, err = repository.Engine.Explain(request)
	}
	return sendJSON(w, map[string]any{"sql": sql, "stages": stages, "problem": problemOf(r, err)})
}
