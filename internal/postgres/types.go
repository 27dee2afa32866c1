package postgres

import (
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/qtserve/qtserve/internal/catalog"
)

var kinds = map[int]catalog.Kind{
	pgtype.BoolOID: catalog.Bool,
	pgtype.Int2OID: catalog.Int, pgtype.Int4OID: catalog.Int, pgtype.Int8OID: catalog.Int,
	pgtype.NumericOID: catalog.Numeric, pgtype.Float4OID: catalog.Float4, pgtype.Float8OID: catalog.Float8,
	pgtype.TextOID: catalog.Text, pgtype.VarcharOID: catalog.Text, pgtype.BPCharOID: catalog.Char,
	pgtype.DateOID: catalog.Date, pgtype.TimeOID: catalog.Time, pgtype.TimetzOID: catalog.TimeTZ,
	pgtype.TimestampOID: catalog.Timestamp, pgtype.TimestamptzOID: catalog.TimestampTZ,
	pgtype.IntervalOID: catalog.Interval, pgtype.UUIDOID: catalog.UUID, pgtype.ByteaOID: catalog.Bytea,
}

// newType describes a type that is not a domain.
func newType(oid, modifier int, name string) catalog.Type {
	t := catalog.Type{Kind: kinds[oid], Name: name}
	if t.Kind == catalog.Numeric && modifier >= 4 {
		// The scale is a signed number of 11 bits. With a negative one, values print without decimals.
		t.Scale, t.FixedScale = max(0, ((modifier-4)&0x7ff^0x400)-0x400), true
	}
	return t
}

// collationColumns selects, of pg_collation co, the two values that setCollation takes. Both are NULL without one.
const collationColumns = `CASE WHEN co.oid NOT IN (100, 950) THEN co.collname END, NOT co.collisdeterministic` // default, "C"

func setCollation(t *catalog.Type, values [][]byte) {
	t.Collation, t.Loose = string(values[0]), isTrue(values[1])
}

// The values below come from the system catalogs, so they are well formed. NULL reads as false or 0.

func isTrue(value []byte) bool { return string(value) == "t" }

func toInt(value []byte) int {
	n, _ := strconv.Atoi(string(value))
	return n
}

func toFloat(value []byte) float64 {
	f, _ := strconv.ParseFloat(string(value), 64)
	return f
}

// toInts reads an array, {1,2}, or a vector, 1 2.
func toInts(value []byte) []int {
	var ints []int
	for field := range strings.FieldsFuncSeq(string(value), func(r rune) bool { return strings.ContainsRune("{, }", r) }) {
		ints = append(ints, toInt([]byte(field)))
	}
	return ints
}
