package workbench

import (
	"context"
	"testing"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/subscribe"
	"github.com/qtserve/qtserve/internal/web"
)

func TestLive(t *testing.T) {
	repository, database := repositoryOf(t, web.Default, filesOf(
		"CREATE TABLE room (id int PRIMARY KEY, name text, degrees int); INSERT INTO room VALUES (1, 'hall', 20), (2, 'hall', NULL);", "",
		mapping("room", "ex:room{id} ex:name {name} ; ex:degrees {degrees} .", "SELECT * FROM room")))
	site := web.NewSite(quiet, repository)
	service := subscribe.New(context.Background(), site, subscribe.Options{})
	t.Cleanup(service.Close)
	portal := web.Route{Path: "/ontop/portalConfig", Handle: func(w *web.Response, _ *web.Request) error { return sendJSON(w, struct{}{}) }}
	b := browse(t, serve(t, server.New(site, append(append(Routes(nil), portal), service.Routes()...)...)))
	b.tolerated = []string{"status of 400"}

	b.paste(ex + "SELECT ?name { ?room ex:name ?name }")
	b.click("label.live", "Live")
	b.texts("#status", "Live: 2 rows after 0 changes")
	pgtest.Exec(t, database, "UPDATE room SET name = '<b>attic</b>' WHERE id = 2")
	b.texts("#status", "Live: 2 rows after 1 change")
	b.column(0, "hall", "<b>attic</b>")

	b.run(ex+"SELECT ?room ?d { ?room ex:name ?name OPTIONAL { ?room ex:degrees ?d } FILTER(?name != 'hall') }", "live")
	b.column(0, "ex:room2")
	pgtest.Exec(t, database, "UPDATE room SET degrees = 31 WHERE id = 2")
	b.column(1, "31")
	b.click("label.live", "Live")
	b.texts("#status", "Stopped: 1 row after 1 change")

	b.paste(ex + "ASK { ?room ex:degrees 40 }")
	b.click("label.live", "Live")
	b.texts("#outcome", "false")
	pgtest.Exec(t, database, "UPDATE room SET degrees = 40")
	b.texts("#outcome", "true")

	b.run("CONSTRUCT WHERE { ?s ?p ?o }", "failed")
	b.shows("#notice", "only SELECT and ASK")
	b.run(ex+"SELECT ?name { ?room ex:name ?name }", "live")
	service.Close()
	b.shows("#notice", "No longer live", "shutting down")
}
