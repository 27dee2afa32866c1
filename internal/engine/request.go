package engine

import (
	"cmp"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/optimize"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

// Options say how to translate.
type Options struct {
	Reasoning translate.Reasoning
	Backchase bool // rewrite by chase and backchase, not with tree witnesses
	Shape     optimize.Shape
	Disabled  []string // optimiser rules that must not fire
	Route     Route
}

// Reasonings gives the modes by the names that users write.
var Reasonings = map[string]translate.Reasoning{"none": translate.None, "hierarchy": translate.Hierarchy, "full": translate.Full}

// Request is a query as it was asked.
type Request struct {
	Text string
	// Name stands for the text in errors, "query" if empty. Base resolves relative IRIs.
	Name, Base string
	// Dataset, if set, replaces the query's FROM and FROM NAMED.
	Dataset *sparql.Dataset
	// ReadFiles lets LOAD, in an update, read the files of the machine.
	ReadFiles bool
	Options
	Outreach

	onTrino counterpart // nil keeps the query on PostgreSQL

	defaultGraph rdf.Term // a named graph that stands in for it, as under WITH
	// hasKin is set by amongKin, and standing for a query whose tables are to be watched.
	hasKin, standing bool
	// plannedOnce says that SQL over the store alone will be planned for any values of its parameters.
	plannedOnce bool
	databases   *databases          // those of the transaction that an update is in
	edition     *federation.Edition // of the peers, if it has been asked for already
}

// Parse checks the request's syntax. It needs no engine.
func (r *Request) Parse() (_ *sparql.Query, err error) {
	defer fault.Recover(&err)
	return sparql.ParseQuery(r.Text, sparql.Options{File: cmp.Or(r.Name, "query"), Base: r.Base})
}
