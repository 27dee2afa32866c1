package postgres

import (
	"slices"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/qtserve/qtserve/internal/catalog"
)

// keysSQL gives the unique indexes that cover every row at every moment, primary keys first, and for each
// key column what the index means by equal: the input type of its operator class (0 for any type, -1 for a
// class with an equality of its own), and whether it has the column's collation.
const keysSQL = `
SELECT i.indrelid, array_agg(i.indkey[k] ORDER BY k),
	array_agg(CASE WHEN NOT (o.opcdefault OR o.oid < ` + firstUserOID + ` AND o.opcname LIKE '%pattern_ops') THEN -1
		WHEN (SELECT typtype FROM pg_type WHERE oid = o.opcintype) = 'p' THEN 0 ELSE o.opcintype::bigint END ORDER BY k),
	array_agg((i.indcollation[k] = (SELECT attcollation FROM pg_attribute WHERE attrelid = i.indrelid AND attnum = i.indkey[k]))::int ORDER BY k)
FROM pg_index i
CROSS JOIN generate_series(0, i.indnkeyatts - 1) k
JOIN pg_opclass o ON o.oid = i.indclass[k]
WHERE i.indrelid >= ` + firstUserOID + ` AND i.indisunique AND i.indisvalid AND i.indisready AND i.indimmediate
	AND NOT i.indisexclusion AND i.indpred IS NULL AND i.indexprs IS NULL
GROUP BY i.indexrelid, i.indrelid, i.indisprimary
ORDER BY i.indisprimary DESC, 2`

func (r *catalogReader) readKey(row [][]byte) {
	rel := r.relations[toInt(row[0])]
	if rel == nil || !rel.enforcing {
		return
	}
	var key []int
	comparedAs, sameCollation := toInts(row[2]), toInts(row[3])
	for i, position := range rel.columnsAt(row[1]) {
		// An index that tells apart values which = does not, such as 'a' and 'A' in citext, proves nothing.
		t := rel.Columns[position].Type
		usualEquality := comparedAs[i] == 0 || comparedAs[i] == rel.baseTypes[position] ||
			t.Kind == catalog.Text && comparedAs[i] == pgtype.TextOID
		if !usualEquality || t.Loose && sameCollation[i] == 0 {
			return
		}
		if !slices.Contains(key, position) {
			key = append(key, position)
		}
	}
	if !rel.hasKey(key) {
		rel.Keys = append(rel.Keys, key)
	}
}

// columnsAt turns a list of attribute numbers into positions.
func (rel *relation) columnsAt(numbers []byte) []int {
	positions := toInts(numbers)
	for i, number := range positions {
		positions[i] = rel.positions[number]
	}
	return positions
}

func (rel *relation) hasKey(columns []int) bool {
	sorted := slices.Sorted(slices.Values(columns))
	return slices.ContainsFunc(rel.Keys, func(key []int) bool { return slices.Equal(slices.Sorted(slices.Values(key)), sorted) })
}

// foreignKeysSQL gives the validated foreign keys whose triggers all fire. PostgreSQL copies a foreign key
// for each partition of either table. The copies share the work of checking, so one that is off breaks them
// all; and a copy that points at one partition of the parent is not true by itself.
const foreignKeysSQL = `
WITH RECURSIVE family(root, member, rel, whole) AS (
	SELECT oid, oid, conrelid, true FROM pg_constraint WHERE contype = 'f' AND conparentid = 0
	UNION ALL SELECT f.root, c.oid, c.conrelid, f.whole AND c.conrelid <> f.rel
	FROM family f JOIN pg_constraint c ON c.conparentid = f.member)
SELECT c.conrelid, c.conkey, c.confrelid, c.confkey
FROM family f JOIN pg_constraint c ON c.oid = f.member
WHERE f.whole AND c.convalidated AND f.root NOT IN (
	SELECT root FROM family JOIN pg_trigger ON tgconstraint = member WHERE tgenabled NOT IN ('O', 'A'))
ORDER BY c.conkey, c.conname`

func (r *catalogReader) readForeignKey(row [][]byte) {
	child, parent := r.relations[toInt(row[0])], r.relations[toInt(row[2])]
	if child == nil || parent == nil || !child.enforcing || !parent.whole {
		return
	}
	fk := catalog.ForeignKey{Columns: child.columnsAt(row[1]), Parent: parent.Table, ParentColumns: parent.columnsAt(row[3])}
	if !parent.hasKey(fk.ParentColumns) {
		return
	}
	for i, position := range fk.Columns {
		// The check may have used another equality than a join would: text 'a ' matches char(3) 'a'.
		from, to := child.Columns[position].Type, parent.Columns[fk.ParentColumns[i]].Type
		if from.Kind != to.Kind || from.Loose || to.Loose || from.Kind == catalog.Other && from.Name != to.Name {
			return
		}
	}
	if !slices.ContainsFunc(child.ForeignKeys, func(other catalog.ForeignKey) bool {
		return other.Parent == fk.Parent && slices.Equal(other.Columns, fk.Columns) && slices.Equal(other.ParentColumns, fk.ParentColumns)
	}) {
		child.ForeignKeys = append(child.ForeignKeys, fk)
	}
}
