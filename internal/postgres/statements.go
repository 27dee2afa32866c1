package postgres

import (
	"strconv"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/jackc/pgx/v5/pgproto3"
)

// A plan takes the server many times the memory of its SQL, so the text is bounded as well as the count.
const (
	maxStatements     = 256
	maxStatementBytes = 2 << 20
)

// statements tracks what one connection has prepared.
type statements struct {
	names   *simplelru.LRU[string, string] // by SQL
	bytes   int
	serial  int
	dropped []string // names that the server still has to be told to forget
}

func newStatements() *statements {
	c := &statements{}
	c.names, _ = simplelru.NewLRU(maxStatements, func(sql, name string) { // fails only for a size below 1
		c.bytes -= len(sql)
		c.dropped = append(c.dropped, name)
	})
	return c
}

// prepare queues whatever makes sql a prepared statement, and reports whether it was one already.
// If the server then refuses it, call forget.
func (c *statements) prepare(out *pgproto3.Frontend, sql string) (name string, cached bool) {
	if name, cached = c.names.Get(sql); !cached {
		for c.bytes += len(sql); c.bytes > maxStatementBytes && c.names.Len() > 0; {
			c.names.RemoveOldest()
		}
		c.serial++
		name = "qtserve" + strconv.Itoa(c.serial)
		c.names.Add(sql, name)
	}
	for _, old := range c.dropped {
		out.SendClose(&pgproto3.Close{ObjectType: 'S', Name: old})
	}
	c.dropped = c.dropped[:0]
	if !cached {
		out.SendParse(&pgproto3.Parse{Name: name, Query: sql})
	}
	return name, cached
}

func (c *statements) forget(sql string) { c.names.Remove(sql) }
