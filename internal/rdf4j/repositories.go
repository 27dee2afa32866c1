package rdf4j

import (
	"net/http"
	"strconv"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

func (x *exchange) listRepositories() error {
	flag := func(value bool) rdf.Term { return rdf.NewLiteral(strconv.FormatBool(value), vocab.Boolean) }
	var rows [][]rdf.Term
	for _, id := range x.r.Site.IDs() {
		repository, err := x.r.Repository(id)
		if err != nil && web.StatusOf(err) == http.StatusNotFound {
			continue // a reload has just removed it
		} else if err != nil {
			repository = &web.Repository{} // it cannot be set up, which must not hide the others
		}
		rows = append(rows, []rdf.Term{
			rdf.NewIRI(x.address(id)), rdf.NewLiteral(id, ""), rdf.NewLiteral(repository.Title, ""), flag(err == nil), flag(x.r.MayWrite(repository) == nil),
		})
	}
	return x.sendTable([]string{"uri", "id", "title", "readable", "writable"}, rows)
}

// refuseConfiguring keeps clients from naming files and databases for the server to open.
func refuseConfiguring() error {
	return web.Refuse(http.StatusForbidden, "edit the server's configuration file, and reload it",
		"repositories are defined by the server's configuration, and cannot be created, changed or removed over HTTP")
}

// configVocabularies are that of RDF4J since 4.3, and the one before.
var configVocabularies = []struct{ class, id, implementation, kind, url string }{
	{
		class: "tag:rdf4j.org,2023:config/Repository", id: "tag:rdf4j.org,2023:config/rep.id",
		implementation: "tag:rdf4j.org,2023:config/rep.impl", kind: "tag:rdf4j.org,2023:config/rep.type", url: "tag:rdf4j.org,2023:config/http.url",
	},
	{
		class: "http://www.openrdf.org/config/repository#Repository", id: "http://www.openrdf.org/config/repository#repositoryID",
		implementation: "http://www.openrdf.org/config/repository#repositoryImpl", kind: "http://www.openrdf.org/config/repository#repositoryType",
		url: "http://www.openrdf.org/config/repository/http#repositoryURL",
	},
}

// config describes the repository as a client reaches it, and tells nothing of its files or its database.
func (x *exchange) config() error {
	format, err := x.negotiate(offers(sparql.Describe))
	if err != nil {
		return err
	}
	id, address := x.repository.ID, x.address(x.repository.ID)
	repository, implementation := rdf.NewIRI(address+"#repository"), rdf.NewIRI(address+"#implementation")
	var quads []rdf.Quad
	state := func(subject rdf.Term, predicate string, object rdf.Term) {
		quads = append(quads, rdf.Quad{Subject: subject, Predicate: rdf.NewIRI(predicate), Object: object})
	}
	if x.repository.Title != "" {
		state(repository, vocab.RDFS+"label", rdf.NewLiteral(x.repository.Title, ""))
	}
	for _, v := range configVocabularies {
		state(repository, vocab.Type, rdf.NewIRI(v.class))
		state(repository, v.id, rdf.NewLiteral(id, ""))
		state(repository, v.implementation, implementation)
		state(implementation, v.kind, rdf.NewLiteral("openrdf:HTTPRepository", ""))
		state(implementation, v.url, rdf.NewIRI(address))
	}
	out := newQuadWriter(x.w, format)
	for _, q := range quads {
		if err := out.Write(q); err != nil {
			return err
		}
	}
	return out.Close()
}
