package store

import (
	"context"
	"fmt"
	"iter"
	"strings"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
)

// overlay shows a draft's changes without touching the store. Each table gets two temporary ones and a view:
//
//	view = (table + added) - removed
//
// No row of added has the key of one in the table, so the view has the table's keys.
type overlay struct {
	tx       Tx
	snapshot postgres.Querier // the same transaction, for queries
	// The rows of each table that were written since it was last analysed, and before.
	fresh, analysed map[string]int
}

const temporary = "pg_temp"

func (t *table) draftName(role string) string { return "qtserve_" + role + "_" + t.name }

func (t *table) view() string    { return temporary + "." + t.draftName("view") }
func (t *table) added() string   { return temporary + "." + t.draftName("added") }
func (t *table) removed() string { return temporary + "." + t.draftName("removed") }

// shrinks is false for the texts, which do no harm when unused.
func (t *table) shrinks() bool { return t != terms && t != names }

// OfDraft reports whether the rules read a draft's overlay.
func (n *Numbering) OfDraft() bool { return n.ofDraft }

func (o *overlay) open(ctx context.Context, s *Store, token string) error {
	// The overlay numbers its new names as the next writer will its own, so the rules must know none from after the snapshot.
	q := o.snapshot
	count, err := readNumber(ctx, q, "SELECT coalesce(max(number) + 1, 0) FROM "+names.String())
	if err != nil {
		return err
	}
	n := s.drafting.Load()
	if n == nil || n.token != token || int64(len(n.numbers)) > count {
		n = &Numbering{token: token, ofDraft: true, numbers: map[string]int64{}}
		if err := n.learn(ctx, q); err != nil {
			return err
		}
		s.drafting.Store(n)
	}
	o.tx.numbering, o.fresh, o.analysed = n, map[string]int{}, map[string]int{}
	var sql strings.Builder
	for _, t := range allTables {
		fmt.Fprintf(&sql, "CREATE TABLE %s (LIKE %s INCLUDING INDEXES);", t.added(), t)
		if t.shrinks() {
			key := strings.Join(t.keyColumns(), ", ")
			fmt.Fprintf(&sql, "CREATE TABLE %[1]s AS SELECT %[2]s FROM %[3]s LIMIT 0; CREATE UNIQUE INDEX ON %[1]s (%[2]s);", t.removed(), key, t)
		}
		sql.WriteString(o.defineView(t))
	}
	return o.tx.exec(ctx, sql.String())
}

// defineView leaves out the temporary tables that are empty, as PostgreSQL has no statistics for a union.
// With the test outside the union, it can still look rows up by the indexes of both parts.
func (o *overlay) defineView(t *table) string {
	rows := t.String()
	if o.analysed[t.added()] > 0 {
		rows = fmt.Sprintf("(SELECT * FROM %s UNION ALL SELECT * FROM %s)", t, t.added())
	}
	if rows += " x"; o.analysed[t.removed()] > 0 {
		rows += fmt.Sprintf(" WHERE NOT EXISTS (SELECT FROM %s t WHERE %s)", t.removed(), t.sameKey())
	}
	return fmt.Sprintf("CREATE OR REPLACE VIEW %s AS SELECT * FROM %s;", t.view(), rows)
}

// put adds rows to one of t's temporary tables, and renews its statistics when it has doubled.
func (o *overlay) put(ctx context.Context, t *table, table, rows string, args ...any) error {
	n, err := o.tx.count(ctx, "INSERT INTO "+table+" "+rows+" ON CONFLICT DO NOTHING", args...)
	if o.fresh[table] += n; err != nil || o.fresh[table] < max(1, o.analysed[table]) {
		return err
	}
	o.analysed[table], o.fresh[table] = o.analysed[table]+o.fresh[table], 0
	return o.tx.exec(ctx, o.defineView(t)+"ANALYZE "+table)
}

func (o *overlay) add(ctx context.Context, t *table, rows string, args ...any) error {
	if t.shrinks() {
		if err := o.tx.exec(ctx, fmt.Sprintf("DELETE FROM %s t USING (%s) x WHERE %s", t.removed(), rows, t.sameKey()), args...); err != nil {
			return err
		}
	}
	return o.put(ctx, t, t.added(), fmt.Sprintf("SELECT * FROM (%s) x WHERE NOT EXISTS (SELECT FROM %s t WHERE %s)", rows, t, t.sameKey()), args...)
}

// hide removes the rows of a table's view that pass a test.
func (o *overlay) hide(ctx context.Context, t *table, test string) error {
	return o.put(ctx, t, t.removed(), fmt.Sprintf("SELECT %s FROM %s WHERE %s", strings.Join(t.keyColumns(), ", "), t.view(), test))
}

func (o *overlay) Insert(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	counts, err := o.tx.stage(ctx, quads, true)
	if err == nil {
		err = o.put(ctx, names, names.added(), newNames(names.view()))
	}
	for _, t := range allTables {
		if err == nil && t != names && counts[t] > 0 {
			err = o.add(ctx, t, stagedRows(t, names.view()))
		}
	}
	return err
}

func (o *overlay) Delete(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	counts, err := o.tx.stage(ctx, quads, false)
	for _, t := range statementTables {
		if err == nil && counts[t] > 0 {
			err = o.put(ctx, t, t.removed(), stagedRows(t, names.view()))
		}
	}
	return err
}

func (o *overlay) Create(ctx context.Context, graph rdf.Term) error {
	return o.add(ctx, graphs, "SELECT "+idOf(graph).sql()+"::uuid AS id, $1::text AS term", shape.Pack(graph))
}

func (o *overlay) Clear(ctx context.Context, graph rdf.Term, drop bool) error {
	if !graph.IsZero() {
		return o.clearGraphs(ctx, "= "+idOf(graph).sql(), drop)
	}
	if err := o.hide(ctx, members, "true"); err != nil {
		return err
	}
	return o.hide(ctx, triples, "true")
}

func (o *overlay) ClearNamed(ctx context.Context, drop bool) error {
	return o.clearGraphs(ctx, "IS NOT NULL", drop)
}

func (o *overlay) clearGraphs(ctx context.Context, test string, drop bool) error {
	err := o.hide(ctx, graphMembers, "g "+test)
	if err == nil {
		err = o.hide(ctx, graphTriples, "g "+test)
	}
	if err == nil && drop {
		err = o.hide(ctx, graphs, "id "+test)
	}
	return err
}

// SuggestNamespaces has nothing to show, as no query reads them.
func (o *overlay) SuggestNamespaces(context.Context, map[string]string) error { return nil }
