package main

import (
	"net"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"
)

// serving holds the flags of the server.
type serving struct {
	listen   string
	port     int
	writable bool

	watch        bool          // reload when an input file changes
	lazy         bool          // set a repository up when it is first needed
	corsOrigins  string        // with commas between them, or *
	queryTimeout time.Duration // zero is none
	cacheControl string        // the header of answers to queries
	queryLog     bool          // log each request, with its query
}

func (s *setup) defineServingFlags(all *pflag.FlagSet) {
	f := pflag.NewFlagSet("", pflag.ContinueOnError)
	f.SortFlags = false
	s.listen = "127.0.0.1:8080"
	f.Var((*address)(&s.listen), "listen", "`HOST:PORT` to serve at")
	f.Var(&number{value: &s.port, max: 1<<16 - 1}, "port", "serve at port `N`, in place of that of --listen; 0 picks a free one")
	f.BoolVar(&s.writable, "writable", false, "let clients change the store; implies --store")
	f.BoolVar(&s.watch, "watch", false, "reload when an input file changes")
	f.StringVar(&s.corsOrigins, "cors-allowed-origins", "", "`ORIGINS` whose pages may read, with commas between them, or *")
	s.rdf4jServing.define(f)
	s.fragmentsServing.define(f)
	s.ontopServing.define(f)
	f.VisitAll(func(flag *pflag.Flag) { mark(f, servingMark, flag.Name) })
	all.AddFlagSet(f)
}

// address combines --listen and --port.
func (s *setup) address() string {
	if s.origins["port"] == unset || s.origins["port"] < s.origins["listen"] {
		return s.listen
	}
	host, _, _ := net.SplitHostPort(s.listen) // the flag has checked it
	return net.JoinHostPort(host, strconv.Itoa(s.port))
}

// address is a flag that takes HOST:PORT.
type address string

func (a *address) Set(text string) error {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return errors.New("it must be HOST:PORT, such as 127.0.0.1:8080")
	}
	*a = address(text)
	return nil
}

func (a *address) String() string { return string(*a) }
func (a *address) Type() string   { return "address" }
