// Package trinotest lets a running Trino of scripts/trino.sh read the databases of package pgtest.
package trinotest

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/qtserve/qtserve/internal/trino"
)

// URLVariable holds the URL, without a catalog, of the cluster that tests use.
const URLVariable = "QTSERVE_TEST_TRINO_URL"

// WithoutWorker is set while the cluster has none. A statement would then wait five minutes for one, and fail.
var WithoutWorker atomic.Bool

// Catalog adds a database of pgtest's to the cluster until the test ends, and returns the catalog's name.
// If the database's tables will not change, Trino may remember them.
func Catalog(t testing.TB, cluster, database string, unchanging bool) string {
	t.Helper()
	parsed, err := url.Parse(database)
	if err != nil {
		t.Fatal(err)
	}
	name := "c" + strings.ToLower(rand.Text())
	address := relay(t, parsed.Query().Get("host")+"/.s.PGSQL."+parsed.Query().Get("port"))
	properties := fmt.Sprintf(`"connection-url" = 'jdbc:postgresql://%s%s?sslmode=disable', "connection-user" = 'postgres'`, address, parsed.Path)
	if unchanging {
		properties += `, "case-insensitive-name-matching" = 'true', "case-insensitive-name-matching.cache-ttl" = '1h', "metadata.cache-ttl" = '1h'`
	}
	Run(t, cluster, "CREATE CATALOG "+name+" USING postgresql WITH ("+properties+")")
	t.Cleanup(func() {
		if !WithoutWorker.Load() {
			Run(t, cluster, "DROP CATALOG "+name)
		}
	})
	return name
}

// Run runs a statement, and returns the first column of its rows.
func Run(t testing.TB, cluster, sql string) (column []string) {
	t.Helper()
	db, err := trino.Open(context.Background(), cluster+"/system", "", "")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := db.Query(context.Background(), sql, func(row [][]byte) error { column = append(column, string(row[0])); return nil }); err != nil {
		t.Fatal(err)
	}
	return column
}

// relay gives the test's PostgreSQL a port on loopback, as Java's driver knows no Unix sockets.
func relay(t testing.TB, socket string) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // an error ends the connection, as the end of its data does
		to.Close()
	}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("unix", socket)
			if err != nil {
				near.Close()
				continue
			}
			go pass(far, near)
			go pass(near, far)
		}
	}()
	return listener.Addr().String()
}
