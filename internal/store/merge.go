package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/rule"
)

// Spread tells which graphs of the store have statements.
type Spread uint8

// The spreads. Rules made for Anywhere hold for any store.
const (
	Anywhere Spread = iota
	InDefaultGraph
	InNamedGraphs
)

// read is nameOf in SQL.
func (n *Numbering) read(t *table) string {
	inSchema, name := n.nameOf(t)
	return inSchema + "." + name
}

// outside is SQL that tells whether there may be a statement beyond a spread.
func (n *Numbering) outside(spread Spread) string {
	if spread == InDefaultGraph {
		return "EXISTS (SELECT FROM " + n.read(graphs) + ")"
	}
	return "EXISTS (SELECT FROM " + n.read(triples) + ") OR EXISTS (SELECT FROM " + n.read(members) + ")"
}

// Spread asks the database.
func (n *Numbering) Spread(ctx context.Context, q postgres.Querier) (Spread, error) {
	spread, err := readNumber(ctx, q, fmt.Sprintf("SELECT CASE WHEN NOT (%s) THEN %d WHEN NOT (%s) THEN %d ELSE %d END",
		n.outside(InDefaultGraph), InDefaultGraph, n.outside(InNamedGraphs), InNamedGraphs, Anywhere))
	return Spread(spread), err
}

// Merging returns a function that gives what takes the place of one of the store's rules where the default graph is
// the union of all graphs, and nil for any other rule. Once the spread no longer holds, their SQL fails as IsStale says.
//
// A rule for each table would do, but PostgreSQL looks nothing up in a union of joins, and would read whole properties.
// It does look up in a union of bare tables, and has statistics only for a single one.
func (n *Numbering) Merging(spread Spread) func(*rule.Rule) *rule.Rule {
	var merged sync.Map
	holds := plan.True
	if spread != Anywhere {
		holds = n.guard("CASE WHEN " + n.outside(spread) + " THEN '' ELSE " + n.quotedToken() + " END")
	}
	return func(r *rule.Rule) *rule.Rule {
		for i, src := range r.From {
			old, _ := src.Rel.(plan.Table)
			at := slices.IndexFunc(statementTables, func(t *table) bool { return n.describes(old.Table, t) })
			if at < 0 {
				continue
			}
			if r.Named() {
				return r
			}
			wider := *r
			wider.From, wider.Where = slices.Clone(r.From), plan.Conjuncts(append(slices.Clip(r.Where), holds)...)
			if spread != InDefaultGraph {
				rows, _ := merged.LoadOrStore(old.Table, n.merge(*old.Table, statementTables[at], spread))
				wider.From[i].Rel = plan.Table{Table: rows.(*catalog.Table)}
			}
			return &wider
		}
		return nil
	}
}

// merge describes the rows that a table of the default graph and its twin for named graphs have together.
func (n *Numbering) merge(d catalog.Table, t *table, spread Spread) *catalog.Table {
	named := graphTriples
	if t == members {
		named = graphMembers
	}
	d.Keys = nil
	if spread == InNamedGraphs {
		d.Schema, d.Name = n.nameOf(named)
		d.Rows = n.rows[named]
		return &d
	}
	d.Schema, d.Name, d.Rows = "", "", max(d.Rows, n.rows[named])
	d.Query = fmt.Sprintf("SELECT %[1]s FROM %[2]s UNION ALL SELECT %[1]s FROM %[3]s", strings.Join(t.columns, ", "), n.read(t), n.read(named))
	return &d
}

func (n *Numbering) describes(d *catalog.Table, t *table) bool {
	schema, name := n.nameOf(t)
	return d != nil && d.Schema == schema && d.Name == name
}
