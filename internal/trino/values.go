package trino

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
)

// kindOf takes the name of a type without its modifiers, in any case.
func kindOf(name string) catalog.Kind {
	switch strings.ToLower(name) {
	case "boolean":
		return catalog.Bool
	case "tinyint", "smallint", "integer", "bigint":
		return catalog.Int
	case "decimal":
		return catalog.Numeric
	case "real":
		return catalog.Float4
	case "double":
		return catalog.Float8
	case "varchar":
		return catalog.Text
	case "char":
		return catalog.Char
	case "date":
		return catalog.Date
	case "time":
		return catalog.Time
	case "timestamp":
		return catalog.Timestamp
	case "timestamp with time zone":
		return catalog.TimestampTZ
	case "uuid":
		return catalog.UUID
	case "varbinary":
		return catalog.Bytea
	}
	return catalog.Other
}

// typeOf takes a type as Trino prints it, such as "timestamp(3) with time zone".
func typeOf(name string) catalog.Type {
	before, rest, _ := strings.Cut(name, "(")
	modifier, after, _ := strings.Cut(rest, ")")
	t := catalog.Type{Kind: kindOf(before + after), Name: name}
	if t.Kind == catalog.Numeric {
		_, scale, _ := strings.Cut(modifier, ",")
		t.Scale, _ = strconv.Atoi(strings.TrimSpace(scale)) // without one it is 0
		t.FixedScale = true
	}
	return t
}

// cell receives a column's values, and spells them as PostgreSQL does.
type cell struct {
	kind   catalog.Kind
	buffer []byte // never nil
	text   []byte // nil for NULL
}

func (c *cell) set(value any) error {
	text := c.buffer[:0]
	switch v := value.(type) {
	case nil:
		c.text = nil
		return nil
	case string:
		text = append(text, v...)
	case bool:
		text = append(text, strconv.FormatBool(v)[0])
	case int64:
		text = strconv.AppendInt(text, v, 10)
	case float64:
		text = strconv.AppendFloat(text, v, 'g', -1, 64) // readers only parse it
	case time.Time:
		text = appendMoment(text, v, c.kind)
	default:
		return errors.AssertionFailedf("a statement gives Trino's %T", v)
	}
	c.buffer, c.text = text, text
	return nil
}

func appendMoment(text []byte, t time.Time, kind catalog.Kind) []byte {
	layout := "-01-02 15:04:05.999999999"
	switch kind {
	case catalog.Date:
		layout = "-01-02"
	case catalog.TimestampTZ:
		t, layout = t.UTC(), layout+"-07"
	}
	if t.Year() < 1 {
		return append(t.AppendFormat(fmt.Appendf(text, "%04d", 1-t.Year()), layout), " BC"...)
	}
	return t.AppendFormat(text, "2006"+layout)
}
