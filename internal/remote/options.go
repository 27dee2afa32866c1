package remote

import (
	"cmp"
	"time"
)

// Defaults for the zero fields of Options.
const (
	DefaultConnectTimeout   = 10 * time.Second
	DefaultFirstByteTimeout = time.Minute
	DefaultStallTimeout     = 30 * time.Second
	DefaultAttempts         = 4
	DefaultParallel         = 4
	DefaultBatchSize        = 500
)

// Options says where a Client may go, and how patient it is. The zero value allows no host.
type Options struct {
	// AllowHosts has entries HOST:PORT, or HOST for the default ports of http and https.
	AllowHosts []string
	// CredentialsFile, unless empty, names YAML that maps the URLs of sources to their Credentials.
	CredentialsFile string

	ConnectTimeout   time.Duration
	FirstByteTimeout time.Duration // from sending a request to the first byte of its response's body
	StallTimeout     time.Duration // between two reads of a body; a slow consumer does not count
	// Attempts bounds how often one request is sent; 1 means no retry.
	Attempts int
	// Backoff is the pause before the first retry. It doubles with each, and Retry-After overrides it.
	Backoff time.Duration
	// Parallel caps the requests in progress at one source.
	Parallel int
	// BatchSize is how many rows of bindings go to an endpoint in one request.
	BatchSize int
}

func (o Options) withDefaults() Options {
	o.ConnectTimeout = cmp.Or(o.ConnectTimeout, DefaultConnectTimeout)
	o.FirstByteTimeout = cmp.Or(o.FirstByteTimeout, DefaultFirstByteTimeout)
	o.StallTimeout = cmp.Or(o.StallTimeout, DefaultStallTimeout)
	o.Attempts = cmp.Or(o.Attempts, DefaultAttempts)
	o.Backoff = cmp.Or(o.Backoff, 200*time.Millisecond)
	o.Parallel = cmp.Or(o.Parallel, DefaultParallel)
	o.BatchSize = cmp.Or(o.BatchSize, DefaultBatchSize)
	return o
}

// Credentials is a bearer token, or a user and password. With a TokenServer the latter two go there, in
// exchange for a token; without, they go to the source by HTTP Basic.
type Credentials struct {
	Username, Password string
	Token              string
	TokenServer        string
}

// String keeps secrets out of whatever prints a configuration.
func (Credentials) String() string { return "(credentials)" }
