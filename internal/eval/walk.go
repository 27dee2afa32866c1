package eval

import (
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Walk is a path with "*", "+" or "?" whose steps no one leaf can follow. It binds From and To to the distinct pairs that it links.
type Walk struct {
	notLeaf
	Path     *sparql.PathPattern // as explain shows it
	From, To sparql.Var
	By       Federation // compiles the steps
	// First gives the first steps, Step any step, and Still the nodes that reach themselves, as From.
	// Step is nil unless the path repeats, and Still unless it may be empty.
	First, Step, Still sparql.Pattern
	// Anywhere is set if First has all steps.
	Anywhere bool
}

// walker holds the steps that a run has found. Nodes are numbered as they come.
type walker struct {
	*Walk
	planner planner
	held    *account
	nodes   *rowSet
	steps   [][]int
	asked   []bool // whether the steps from a node are known, or on their way
}

func (b *builder) walk(w *Walk) (*operator, error) {
	vars := []sparql.Var{w.From, w.To}
	first, err := b.build(w.First)
	if err != nil {
		return nil, err
	}
	op := &operator{shows: []sparql.Pattern{w.Path}, note: " (followed step by step)", vars: vars, inputs: []*operator{first.arranged(vars)}, replans: true}
	if w.Still != nil {
		still, err := b.build(w.Still)
		if err != nil {
			return nil, err
		}
		op.inputs = append(op.inputs, still.arranged([]sparql.Var{w.From, w.From}))
	}
	p := b.planner
	op.rows = func(r *run, yield yieldFunc) error {
		held := r.account("a path")
		defer held.release()
		walker := &walker{Walk: w, planner: p, held: held, nodes: newRowSet(held)}
		origins, err := walker.explore(r, op.inputs[0])
		if err == nil && w.Still != nil {
			err = r.withoutDuplicates(2, 0, op.inputs[1].rows, yield)
		}
		if err != nil {
			return err
		}
		return walker.reach(r, origins, yield)
	}
	return op, nil
}

func (w *walker) number(node []rdf.Term) (int, error) {
	n, isNew, err := w.nodes.add(node)
	if isNew {
		w.steps, w.asked = append(w.steps, nil), append(w.asked, false)
	}
	return n, err
}

// add notes a step, and returns where it starts.
func (w *walker) add(row []rdf.Term) (from int, err error) {
	if from, err = w.number(row[:1]); err != nil {
		return 0, err
	}
	to, err := w.number(row[1:])
	if err != nil {
		return 0, err
	}
	w.steps[from], w.asked[from] = append(w.steps[from], to), true
	return from, w.held.charge(hashEntryBytes)
}

// explore reads the first steps, and then asks for those from the nodes that they have reached, level by level.
func (w *walker) explore(r *run, first *operator) (origins []int, err error) {
	err = first.rows(r, func(row []rdf.Term) error {
		from, err := w.add(row)
		if err == nil && len(w.steps[from]) == 1 {
			origins = append(origins, from)
		}
		return err
	})
	if w.Step == nil || w.Anywhere {
		return origins, err
	}
	for known := 0; err == nil && known < len(w.asked); {
		frontier := &sparql.Values{Vars: []sparql.Var{w.From}}
		for ; known < len(w.asked); known++ {
			if !w.asked[known] {
				frontier.Rows = append(frontier.Rows, w.nodes.rows[known])
			}
		}
		if len(frontier.Rows) == 0 {
			break
		}
		var op *operator
		if op, err = w.planner.plan(&sparql.Join{Left: frontier, Right: w.Step}); err == nil {
			err = op.arranged(first.vars).rows(r, func(row []rdf.Term) error { _, err := w.add(row); return err })
		}
	}
	return origins, err
}

// reach yields the pairs that are one or more steps apart, but not those that Still has given.
func (w *walker) reach(r *run, origins []int, yield yieldFunc) error {
	reachedBy := slices.Repeat([]int{-1}, len(w.steps))
	out := make([]rdf.Term, 2)
	var todo []int
	for _, origin := range origins {
		if out[0] = w.nodes.rows[origin][0]; w.Still != nil {
			reachedBy[origin] = origin
		}
		for todo = append(todo, w.steps[origin]...); len(todo) > 0; {
			node := todo[len(todo)-1]
			todo = todo[:len(todo)-1]
			if err := r.tick(); err != nil {
				return err
			} else if reachedBy[node] == origin {
				continue
			}
			if reachedBy[node], out[1] = origin, w.nodes.rows[node][0]; w.Step != nil {
				todo = append(todo, w.steps[node]...)
			}
			if err := yield(out); err != nil {
				return err
			}
		}
	}
	return nil
}
