package qt_test

import (
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/qt"
	"github.com/qtserve/qtserve/rdf"
)

func TestStore(t *testing.T) {
	ctx, database := t.Context(), pgtest.NewDatabase(t)
	succeed := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(qt.Report(err))
		}
	}
	without, err := qt.Open(ctx, qt.Config{Database: database})
	succeed(err)
	defer without.Close()
	if report := qt.Report(without.Update(ctx, "CLEAR ALL")); !strings.Contains(report, "Config.Store") {
		t.Errorf("an update without a store: got %q", report)
	}

	e, err := qt.Open(ctx, qt.Config{Database: database, Store: true})
	succeed(err)
	defer e.Close()
	succeed(e.Load(ctx, rdf.Parse(strings.NewReader("<urn:g> { <urn:s> <urn:p> 1 }"), rdf.TriG, "data", "")))
	succeed(e.Update(ctx, "INSERT { ?s <urn:q> ?o } WHERE { ?s <urn:p> ?o }", qt.WithDataset([]rdf.Term{rdf.NewIRI("urn:g")}, nil)))
	q, err := e.Prepare(ctx, "ASK { <urn:s> <urn:q> 1 }")
	succeed(err)
	if found, err := q.Ask(ctx); !found {
		t.Errorf("the inserted triple is missing: %v", err)
	}
}
