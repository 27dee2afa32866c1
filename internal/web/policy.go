package web

import (
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/qtserve/qtserve/internal/users"
)

// Policy says who may ask a site, and for how much. docs/deploy.md describes the limits.
type Policy struct {
	// Users, if set, are the only ones who may ask. PublicRead lets anyone read all the same.
	Users      *users.Directory
	PublicRead bool
	// PublicURL, if set, is where clients reach the server. Its path has no slash at the end.
	PublicURL *url.URL
	// Origins are those of the pages that may read, in lower case, or "*".
	Origins []string

	// Gzip compresses answers for clients that accept it.
	Gzip bool
	// CacheControl is the header of answers to queries.
	CacheControl string
	// LogRequests logs one line for each request.
	LogRequests bool

	// MaxBody bounds a body that is held in memory, and MaxUpload one of RDF, which streams. A MaxUpload of 0 is none.
	MaxBody, MaxUpload int64
	// QueryTimeout bounds a request's work, and its wait for a turn. 0 is none.
	QueryTimeout time.Duration
	// MaxQueries requests work at once, and MaxQueue more wait, each for at most QueueTimeout.
	MaxQueries, MaxQueue int
	QueueTimeout         time.Duration
	// MaxSpool bounds the files that hold answers for slow readers.
	MaxSpool int64
	// A reader that finds no room there, and holds the last turn or connection, must take 1 MiB in each ReadWindow.
	ReadWindow time.Duration
	// ShutdownGrace is how long running requests may go on once the server is told to stop.
	ShutdownGrace time.Duration
}

// DefaultPolicy is that of a server without flags.
func DefaultPolicy() Policy {
	return Policy{
		Gzip: true, MaxBody: MaxBodySize, MaxUpload: 1 << 30,
		QueryTimeout: 10 * time.Minute, MaxQueries: 16, MaxQueue: 256, QueueTimeout: 30 * time.Second,
		MaxSpool: 1 << 30, ReadWindow: 5 * time.Second, ShutdownGrace: 5 * time.Second,
	}
}

// SetPolicy must be called before the first request.
func (s *Site) SetPolicy(policy Policy) {
	s.policy, s.gate, s.spool = policy, newGate(&policy), &spoolBudget{size: policy.MaxSpool, log: s.Log}
}

// Policy returns the site's policy, which must not be changed.
func (s *Site) Policy() *Policy { return &s.policy }

// SizeText spells a number of bytes with the largest unit that divides it.
func SizeText(size int64) string {
	unit := "B"
	for _, larger := range [...]string{"KiB", "MiB", "GiB"} {
		if size == 0 || size%1024 != 0 {
			break
		}
		size, unit = size/1024, larger
	}
	return strconv.FormatInt(size, 10) + " " + unit
}

func tooLarge(limit int64, hint string) error {
	return Refuse(http.StatusRequestEntityTooLarge, hint, "the body is larger than %s", SizeText(limit))
}
