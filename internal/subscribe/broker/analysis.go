package broker

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// mostCandidates bounds the quads of one operation that are worked out. Beyond it, waking whole graphs is cheaper.
const mostCandidates = 10_000

// step is what one operation does: it deletes and then inserts these quads, or if they are not known changes something in graphs.
type step struct {
	deleted, inserted []rdf.Quad
	// scope is where the operation writes. Its Graphs or AnyQuad stand in for the quads unless they are known.
	scope live.Change
	known bool
	// volatile says that the endpoint would find other quads than these. storedBlanks says that they cannot be spelled.
	volatile, storedBlanks bool
}

// analysis is the first half of AR: the candidates of an update's operations, found before any is applied.
type analysis struct {
	steps []step
	// rewritten, unless empty, is to be sent in place of the update.
	rewritten string
}

func (b *Broker) analyse(ctx context.Context, update *sparql.Update, dataset *sparql.Dataset) (a analysis) {
	written, lost := map[rdf.Term]bool{}, false
	for _, op := range update.Operations {
		var s step
		switch op := op.(type) {
		case *sparql.InsertData:
			s = step{inserted: op.Quads, known: true}
		case *sparql.DeleteData:
			s = step{deleted: op.Quads, known: true}
		case *sparql.Modify:
			// The endpoint has yet to see the earlier operations, so its answer holds only if they cannot matter.
			if s.scope = scopeOfTemplates(op); !lost && !mayRead(op.Where, written) {
				b.construct(ctx, op, dataset, &s)
			}
		default:
			s.scope = scopeOf(op)
		}
		for _, q := range slices.Concat(s.deleted, s.inserted) {
			written[q.Predicate] = true
		}
		a.steps, lost = append(a.steps, s), lost || !s.known || s.volatile
	}
	if slices.ContainsFunc(a.steps, func(s step) bool { return s.volatile }) {
		a.rewritten = asData(a.steps)
	}
	for i, s := range a.steps {
		a.steps[i].known = s.known && (!s.volatile || a.rewritten != "")
	}
	return a
}

func scopeOfTemplates(op *sparql.Modify) (scope live.Change) {
	for _, t := range slices.Concat(op.Delete, op.Insert) {
		if t.Graph.IsVar() {
			return live.Change{AnyQuad: true}
		}
		scope.Graphs = append(scope.Graphs, t.Graph.Term)
	}
	return scope
}

func scopeOf(op sparql.Operation) live.Change {
	switch op := op.(type) {
	case *sparql.Clear:
		if op.Scope == sparql.OneGraph {
			return live.Change{Graphs: []rdf.Term{op.Graph}}
		}
	case *sparql.Create:
		return live.Change{Graphs: []rdf.Term{op.Graph}}
	case *sparql.Transfer:
		if !op.From.IsZero() && !op.To.IsZero() {
			return live.Change{Graphs: []rdf.Term{op.From, op.To}}
		}
	}
	return live.Change{AnyQuad: true} // a document may name any graph, and the default graph may be all of them
}

// datasetOf returns that of an operation's WHERE, if a query's parameters can say the same.
func datasetOf(op *sparql.Modify, requested *sparql.Dataset) (dataset *sparql.Dataset, ok bool) {
	switch {
	case requested != nil && (op.Using != nil || !op.With.IsZero()): // for the endpoint to refuse
		return nil, false
	case requested != nil:
		dataset = requested
	case op.Using != nil:
		dataset = op.Using
	case !op.With.IsZero():
		dataset = &sparql.Dataset{Default: []rdf.Term{op.With}}
	default:
		return nil, true
	}
	// Endpoints disagree on what a missing parameter means.
	return dataset, len(dataset.Default) > 0 && (len(dataset.Named) > 0 || !has[*sparql.Graph](op.Where))
}

// construct fills both templates from one SELECT, so that they agree on UUID() and NOW(). A failure leaves the step unknown.
func (b *Broker) construct(ctx context.Context, op *sparql.Modify, requested *sparql.Dataset, s *step) {
	dataset, ok := datasetOf(op, requested)
	if !ok {
		return
	}
	question := remote.Subquery{Pattern: op.Where}
	for _, t := range slices.Concat(op.Delete, op.Insert) {
		for _, n := range [...]sparql.Node{t.Subject, t.Predicate, t.Object, t.Graph} {
			if n.IsVar() && !slices.Contains(question.Vars, n.Var) {
				question.Vars = append(question.Vars, n.Var)
			}
		}
	}
	found := step{scope: s.scope, known: true, volatile: isVolatile(op.Where)}
	fill := func(template []sparql.Quad, quads *[]rdf.Quad) func([]rdf.Term) error {
		return eval.ConstructQuads(template, question.Vars, 0, func(q rdf.Quad) error {
			*quads = append(*quads, q)
			return nil
		})
	}
	toDelete, toInsert, rows := fill(op.Delete, &found.deleted), fill(op.Insert, &found.inserted), 0
	for row, err := range b.endpoint.In(dataset).Select(ctx, question) {
		if rows++; err != nil || toDelete(row) != nil || toInsert(row) != nil || max(rows, len(found.deleted)+len(found.inserted)) > mostCandidates {
			return
		}
		found.storedBlanks = found.storedBlanks || slices.ContainsFunc(row, isBlank)
	}
	*s = found
}

func isBlank(t rdf.Term) bool { return t.Kind() == rdf.Blank }

// asData spells the steps as one request of DELETE DATA and INSERT DATA, or returns nothing if it cannot.
// It has all candidates, also those that seem to change nothing: so no check can cost the endpoint a quad.
func asData(steps []step) string {
	var operations []string
	for i, s := range steps {
		if !s.known || s.storedBlanks {
			return ""
		}
		for j, quads := range [...][]rdf.Quad{s.deleted, s.inserted} {
			block, ok := spellQuads(quads, "_:s"+strconv.Itoa(i)+"b")
			if !ok {
				return ""
			}
			if len(quads) > 0 {
				operations = append(operations, [...]string{"DELETE", "INSERT"}[j]+" DATA {\n"+block+"}")
			}
		}
	}
	if operations == nil {
		return nothing
	}
	return strings.Join(operations, " ;\n")
}

// nothing is an update that changes nothing.
const nothing = "DELETE DATA {}"

// spellQuads labels new blank nodes with a prefix, as two operations may not share a label.
func spellQuads(quads []rdf.Quad, blankPrefix string) (_ string, ok bool) {
	var text strings.Builder
	labels, ok := map[rdf.Term]string{}, true
	spell := func(t rdf.Term) string {
		if isBlank(t) {
			if labels[t] == "" {
				labels[t] = blankPrefix + strconv.Itoa(len(labels))
			}
			return labels[t]
		}
		spelled, err := remote.Spell(t)
		ok = ok && err == nil
		return spelled
	}
	for _, q := range quads {
		triple := spell(q.Subject) + " " + spell(q.Predicate) + " " + spell(q.Object) + " ."
		if !q.Graph.IsZero() {
			triple = "GRAPH " + spell(q.Graph) + " { " + triple + " }"
		}
		text.WriteString(triple + "\n")
	}
	return text.String(), ok
}
