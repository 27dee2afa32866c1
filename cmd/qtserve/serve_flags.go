package main

import (
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/web"
)

// serving holds the flags of the server.
type serving struct {
	listen   string
	port     int
	writable bool

	title        string
	repositories []string // each as ID=FILE
	watch        bool     // reload when an input file changes
	lazy         bool     // set a repository up when it is first needed

	tlsCert, tlsKey, usersFile string

	policy         web.Policy    // which the fields below complete
	corsOrigins    string        // with commas between them, or *
	queryTimeout   time.Duration // zero is none
	cacheControl   string        // the header of answers to queries
	queryLog       bool          // log each request, with its query
	leftoverMemory int64

	logJSON  bool
	logLevel slog.Level

	jobsServing
	subscribeServing
	peerServing
}

var (
	logFormats = map[string]bool{"text": false, "json": true}
	logLevels  = map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}
)

func (s *setup) defineServingFlags(all *pflag.FlagSet) {
	f := pflag.NewFlagSet("", pflag.ContinueOnError)
	f.SortFlags = false
	s.listen, s.policy = "127.0.0.1:8080", web.DefaultPolicy()
	f.Var((*address)(&s.listen), "listen", "`HOST:PORT` to serve at")
	f.Var(&number{value: &s.port, max: 1<<16 - 1}, "port", "serve at port `N`, in place of that of --listen; 0 picks a free one")
	f.Var(&publicURL{value: &s.policy.PublicURL}, "public-url", "`URL` at which clients reach the server, if it is behind a proxy")
	f.BoolVar(&s.writable, "writable", false, "let clients change the store and run jobs; implies --store, unless that is false")
	f.StringVar(&s.title, "title", "", "`TEXT` that names the repository to people")
	f.Var((*repositoryList)(&s.repositories), "repository", "serve a further repository, given as `ID=CONFIG.yaml`; repeatable")
	f.BoolVar(&s.watch, "watch", false, "reload when an input file changes, as on SIGHUP")
	f.BoolVar(&s.lazy, "lazy", false, "set up at the first request, not at the start")
	f.BoolVar(&s.policy.Gzip, "gzip", true, "compress answers for clients that accept it")
	f.StringVar(&s.cacheControl, "cache-control", "", "`VALUE` of the header Cache-Control in answers to queries")
	heading(f, "Server")

	f.StringVar(&s.tlsCert, "tls-cert", "", "serve HTTPS with the certificate chain in this PEM `FILE`")
	f.StringVar(&s.tlsKey, "tls-key", "", "PEM `FILE` with the certificate's key")
	f.StringVar(&s.usersFile, "users", "", "serve only the users in this `FILE`, which add-user makes")
	f.BoolVar(&s.policy.PublicRead, "public-read", false, "with --users, let anyone read")
	f.StringVar(&s.corsOrigins, "cors-allowed-origins", "", "`ORIGINS` whose pages may read, with commas between them, or *")
	mark(f, pathMark, "tls-cert", "tls-key", "users")
	heading(f, "Access")

	s.defineLimitFlags(f)
	s.rdf4jServing.define(f)
	heading(f, "Limits")
	f.Var(newChoice(&s.logJSON, logFormats, "text"), "log-format", "`FORMAT` of the log: text or json")
	f.Var(newChoice(&s.logLevel, logLevels, "info"), "log-level", "least `LEVEL` to log: debug, info, warn or error")
	f.BoolVar(&s.queryLog, "log-requests", false, "log a line for each request, with its query")
	heading(f, "Log")
	s.fragmentsServing.define(f)
	heading(f, "Fragments")
	s.jobsServing.define(f)
	heading(f, "Jobs")
	s.subscribeServing.define(f)
	heading(f, "Subscriptions")
	s.peerServing.define(f)
	heading(f, "Peers")
	s.ontopServing.define(f)
	heading(f, ontopHeading)
	f.VisitAll(func(flag *pflag.Flag) { mark(f, servingMark, flag.Name) })
	all.AddFlagSet(f)
}

func (s *setup) defineLimitFlags(f *pflag.FlagSet) {
	p := &s.policy
	s.queryTimeout, p.MaxQueries, s.leftoverMemory = p.QueryTimeout, 0, 512<<20
	f.Var((*timeLimit)(&s.queryTimeout), "query-timeout", "longest `TIME` that a query or an update may take; 0 is no limit")
	f.Var(&number{value: &p.MaxQueries, max: 1 << 16}, "max-queries", "run `N` queries at once; 0 is as many as there are database connections")
	f.Var(&number{value: &p.MaxQueue, max: 1 << 20}, "max-queue", "let `N` more wait, and refuse the rest")
	f.Var((*timeLimit)(&p.QueueTimeout), "queue-timeout", "longest `TIME` that a query waits for its turn; 0 is no limit")
	f.Var(&sizeLimit{value: &p.MaxBody, min: 1}, "max-body-size", "largest `SIZE` of a query or an update")
	f.Var(&sizeLimit{value: &p.MaxUpload}, "max-upload-size", "largest `SIZE` of a body of RDF; 0 is no limit")
	f.Var(&sizeLimit{value: &s.leftoverMemory, min: 1}, "max-leftover-memory", "`SIZE` of the rows that one query may hold outside the database")
	f.Var(&sizeLimit{value: &p.MaxSpool}, "max-spool-size", "`SIZE` of the temporary files that hold answers for slow readers")
	f.Var((*timeLimit)(&p.ShutdownGrace), "shutdown-grace", "`TIME` that running requests get once the server is told to stop")
}

// address combines --listen and --port.
func (s *setup) address() string {
	if s.origins["port"] == unset || s.origins["port"] < s.origins["listen"] {
		return s.listen
	}
	host, _, _ := net.SplitHostPort(s.listen) // the flag has checked it
	return net.JoinHostPort(host, strconv.Itoa(s.port))
}
