package changes

import (
	"bytes"
	"encoding/binary"
	"strconv"
)

// transaction is what replication has told of one that has committed.
type transaction struct {
	xid uint32
	// tables has OIDs from pgoutput, and quoted names from test_decoding.
	tables map[string]struct{}
}

func (t *transaction) note(table []byte) {
	if _, noted := t.tables[string(table)]; !noted {
		if t.tables == nil {
			t.tables = map[string]struct{}{}
		}
		t.tables[string(table)] = struct{}{}
	}
}

// decodeText reads a message of test_decoding, such as
//
//	table public.a, public."b: c": TRUNCATE: (no-flags)
func decodeText(message []byte, into *transaction) (committed bool) {
	if xid, ok := bytes.CutPrefix(message, []byte("COMMIT ")); ok {
		n, _ := strconv.ParseUint(string(xid), 10, 32) // 0 counts as visible
		into.xid = uint32(n)
		return true
	}
	names, ok := bytes.CutPrefix(message, []byte("table "))
	if !ok {
		return false
	}
	start, quoted := 0, false
	for i, c := range names {
		if quoted = quoted != (c == '"'); quoted || c != ',' && c != ':' {
			continue
		}
		if into.note(bytes.TrimSpace(names[start:i])); c == ':' {
			break
		}
		start = i + 1
	}
	return false
}

// decodeBinary reads a message of pgoutput's protocol 1.
func decodeBinary(message []byte, into *transaction) (committed bool) {
	const xidAt, oidsAt, oidSize = 17, 6, 4
	var oids []byte
	switch {
	case len(message) < 1+oidSize:
	case message[0] == 'C':
		return true
	case message[0] == 'B' && len(message) >= xidAt+4:
		into.xid = binary.BigEndian.Uint32(message[xidAt:])
	case message[0] == 'I', message[0] == 'U', message[0] == 'D':
		oids = message[1 : 1+oidSize]
	case message[0] == 'T' && len(message) > oidsAt:
		oids = message[oidsAt:]
	}
	var text [10]byte
	for ; len(oids) >= oidSize; oids = oids[oidSize:] {
		into.note(strconv.AppendUint(text[:0], uint64(binary.BigEndian.Uint32(oids)), 10))
	}
	return false
}
