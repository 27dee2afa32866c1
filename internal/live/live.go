// Package live keeps the answers of queries up to date, for any transport.
//
// In: a back end that evaluates queries and reports changes, and subscriptions to SELECT and ASK queries.
// Out: for each subscription its first answer, and then the rows that the answer gains and loses.
// A change says only which queries to ask again; what is sent is always the difference between two whole answers.
package live

import (
	"cmp"
	"context"
	"log/slog"
	"runtime"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Backend is where the data is.
type Backend interface {
	// Follow is called before the first followed query is prepared, and stop after the last one is released. In between,
	// each change that the back end learns of goes to report, once a new evaluation would see it. Report never waits long.
	Follow(ctx context.Context, options Options, report func(Change)) (stop func(), err error)
	// Prepare takes a SELECT or ASK query. With followed, it refuses one whose changes it cannot learn of.
	Prepare(ctx context.Context, r engine.Request, parsed *sparql.Query, followed bool) (*Query, error)
}

// Query is a query that a Backend has prepared.
type Query struct {
	// Rows gives the solutions, with the columns of the parsed query's Vars. For ASK it gives a row if the answer is true.
	// The hub copies what it keeps.
	Rows func(ctx context.Context, yield func([]rdf.Term) error) error
	// MergedDefault says that the default graph may hold the triples of named graphs, if the request has no dataset.
	MergedDefault bool
	// Ontology, if set, is what the answers are entailed under, and Existential adds its anonymous individuals.
	Ontology    *dllite.Ontology
	Existential bool
	// Opaque says that the patterns do not tell which quads the answer rests on, so that any quad wakes the query.
	Opaque bool
	// Unreported, if set, tells whether a property, or with class a class, may have triples that are not those of the
	// quads which changes speak of. Without it any may, and Change.About is of no use.
	Unreported func(name string, class bool) bool
	// Tables are those that the query reads, by the names that a Change has for them.
	Tables []string
	// Release, if set, is called when the query is no longer needed.
	Release func()
}

// Change is what one or more writes have done. To name more than has changed costs time, but is never wrong.
type Change struct {
	// Added and Removed have the zero Term for the default graph. A quad with only a graph says that it was created or dropped.
	Added, Removed []rdf.Quad
	// About may give, for subjects of those quads, all other quads that have that subject. Fewer queries then wake.
	About map[rdf.Term][]rdf.Quad
	// Graphs may have changed in any way.
	Graphs []rdf.Term
	// AnyQuad says that any quad of any graph may have changed.
	AnyQuad bool
	// Tables have other rows. The queries that read a Redefined one are also prepared again.
	Tables, Redefined []string
}

// Filter says how the queries that a change of quads concerns are chosen.
type Filter uint8

// The filters.
const (
	ByPatterns Filter = iota // those with a pattern that a changed quad matches
	ByGraph                  // those that read a changed graph
	NoFilter                 // all
)

// Filters gives the filters by the names that users write.
var Filters = map[string]Filter{"patterns": ByPatterns, "graph": ByGraph, "none": NoFilter}

// Following says how writes to mapped tables are learnt of.
type Following uint8

// The ways of following.
const (
	FollowAuto        Following = iota // by replication where the server allows it, else by polling
	FollowReplication                  // by replication, or the subscription is refused
	FollowPolling
)

// Followings gives the ways of following by the names that users write.
var Followings = map[string]Following{"auto": FollowAuto, "replication": FollowReplication, "polling": FollowPolling}

// Options tune a Hub. A zero field has its default.
type Options struct {
	Filter    Filter
	Following Following
	// Publication names one in the database, for replication by pgoutput. Without it, test_decoding is used.
	Publication string
	// PollInterval is the time between two looks for what other processes have written.
	PollInterval time.Duration
	// MaxSubscriptions bounds those of the hub. MaxRows bounds one answer, and MaxQueue the notifications that wait for one subscriber.
	MaxSubscriptions, MaxRows, MaxQueue int
	// MaxBytes bounds the memory of all answers together.
	MaxBytes int64
	// Workers is how many evaluations run at once. Keep it below the number of database connections.
	Workers int
	// Timeout bounds one evaluation.
	Timeout time.Duration
	// MinPeriod is the shortest period of a window.
	MinPeriod time.Duration
	Logger    *slog.Logger
}

// The defaults of Options.
const (
	DefaultPollInterval     = 250 * time.Millisecond
	DefaultMaxSubscriptions = 100_000
	DefaultMaxRows          = 100_000
	DefaultMaxQueue         = 1000
	DefaultMaxBytes         = 1 << 30
	DefaultTimeout          = time.Minute
	DefaultMinPeriod        = 100 * time.Millisecond
)

func (o Options) withDefaults() Options {
	o.PollInterval = cmp.Or(o.PollInterval, DefaultPollInterval)
	o.MaxSubscriptions = cmp.Or(o.MaxSubscriptions, DefaultMaxSubscriptions)
	o.MaxRows, o.MaxQueue = cmp.Or(o.MaxRows, DefaultMaxRows), cmp.Or(o.MaxQueue, DefaultMaxQueue)
	o.MaxBytes = cmp.Or(o.MaxBytes, DefaultMaxBytes)
	o.Workers = cmp.Or(o.Workers, min(max(runtime.GOMAXPROCS(0), 3), 4))
	o.Timeout, o.MinPeriod = cmp.Or(o.Timeout, DefaultTimeout), cmp.Or(o.MinPeriod, DefaultMinPeriod)
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	return o
}

// Notification is a change of an answer. Subscribers share its rows, and must not change them.
type Notification struct {
	// Sequence is 0 for the first answer, which is all in Added, and then rises by 1.
	Sequence uint64
	// Added and Removed are bags: a row is there as often as the answer has gained or lost it. A zero Term is unbound.
	// The answer of an ASK query is one row without columns if it is true, and no row if it is false.
	Added, Removed [][]rdf.Term
}

// Marks of the errors with which a subscription is refused or ended, for errors.Is.
// A fault in the request is a *source.InputError, and a failed evaluation gives the back end's error.
var (
	ErrClosed   = errors.New("the subscription was closed")
	ErrShutdown = errors.New("the server is shutting down")
	ErrSlow     = errors.New("the subscriber is too slow")
	ErrTooLarge = errors.New("the answer is too large")
	ErrTooMany  = errors.New("too many subscriptions")
	// ErrUnavailable is for a Backend to mark a failure that may pass: the hub then tries again until it has.
	ErrUnavailable = errors.New("the data is out of reach")
)

// Stats are a hub's present sizes, and its counts since New.
type Stats struct {
	// Queries is the number of different ones among the Subscriptions.
	Subscriptions, Queries     int
	Evaluations, Notifications uint64
}
