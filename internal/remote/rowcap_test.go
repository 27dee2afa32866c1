package remote_test

import (
	"net/http"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
)

func TestEachParameterMayHaveItsOwnCap(t *testing.T) {
	data := things(t, 30)
	plans := map[string]*remotetest.Endpoint{"paid": remotetest.NewEndpoint(t, data), "free": remotetest.NewEndpoint(t, data)}
	plans["free"].Set(remotetest.Behaviour{Cap: 10})
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		target, _ := url.Parse(plans[r.URL.Query().Get("plan")].URL)
		httputil.NewSingleHostReverseProxy(&url.URL{Scheme: target.Scheme, Host: target.Host}).ServeHTTP(w, r)
	})
	client := newClient(t, remote.Options{}, address)
	for _, plan := range []string{"paid", "free"} {
		checkAnswer(t, client.Endpoint(address+"/sparql?plan="+plan), data, subquery(t, `SELECT ?s { ?s a :Thing }`))
	}
}
