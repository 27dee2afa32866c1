package store

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"io"
	"iter"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// id is the first half of the SHA-256 digest of a packed term.
type id [16]byte

func digest(packed []byte) id {
	sum := sha256.Sum256(packed)
	return id(sum[:len(id{})])
}

func idOf(t rdf.Term) id { return digest([]byte(shape.Pack(t))) }

func (i id) sql() string { return "'" + hex.EncodeToString(i[:]) + "'" }

// Check says why the store cannot hold a quad, or returns nil if it can.
func Check(q rdf.Quad) error {
	resource := func(t rdf.Term) bool { return t.Kind() == rdf.IRI || t.Kind() == rdf.Blank }
	if !resource(q.Subject) || q.Predicate.Kind() != rdf.IRI || q.Object.IsZero() || !q.Graph.IsZero() && !resource(q.Graph) {
		return refusef("a subject or a graph is an IRI or a blank node, and a predicate is an IRI", "%.500s is not an RDF statement", Spell(q))
	}
	for _, t := range [...]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph} {
		switch {
		case strings.IndexByte(t.Value(), 0) >= 0:
			return refusef("remove the character, or encode the value as xsd:base64Binary", "the store cannot hold the character U+0000, which is in %.200s", t)
		case !utf8.ValidString(t.Value()):
			return refusef("convert the text to UTF-8", "%.200q is not valid UTF-8", t.Value())
		case t.Kind() == rdf.IRI && !iri.IsValid(t.Value()), t.Kind() == rdf.Literal && !iri.IsValid(t.Datatype()), iri.IndexIllegal(t.Language()) >= 0:
			return refusef("write IRIs in full, and percent-encode spaces and the like", "%.200s is not a valid RDF term", t)
		}
	}
	return nil
}

func checkGraph(graph rdf.Term) error {
	typing := rdf.NewIRI(vocab.Type)
	return Check(rdf.Quad{Subject: graph, Predicate: typing, Object: typing})
}

// Spell prints a quad as N-Quads does, without the full stop.
func Spell(q rdf.Quad) string {
	return strings.TrimSpace(q.Subject.String() + " " + q.Predicate.String() + " " + q.Object.String() + " " + q.Graph.String())
}

// The staged table holds rows for all the others: kind is a position in allTables. A statement has the id of
// its class or predicate in n. A row for terms, graphs or names has its id in n, and its text.
const (
	staged       = "pg_temp.qtserve_staged"
	createStaged = "CREATE TEMPORARY TABLE IF NOT EXISTS qtserve_staged (n uuid, s uuid, o uuid, g uuid, kind smallint, text text) ON COMMIT DELETE ROWS;"
	stagedWidth  = 6
)

func kindOf(t *table) int { return slices.Index(allTables, t) }

// stage copies quads into the staged table, with their terms' texts if those are wanted, and counts the rows for each table.
func (tx *Tx) stage(ctx context.Context, quads iter.Seq2[rdf.Quad, error], texts bool) (map[*table]int, error) {
	prepare := createStaged
	if tx.stagedBefore {
		prepare = "TRUNCATE " + staged
	}
	tx.stagedBefore = true
	if err := tx.exec(ctx, prepare); err != nil {
		return nil, err
	}
	conn, err := tx.conn(ctx)
	if err != nil {
		return nil, err
	}
	reader, writer := io.Pipe()
	var copyErr error
	copied := make(chan struct{})
	go func() {
		defer close(copied)
		_, copyErr = conn.PgConn().CopyFrom(ctx, reader, "COPY "+staged+" FROM STDIN (FORMAT binary)")
		reader.CloseWithError(copyErr)
	}()
	e := &encoder{out: writer, texts: texts, counts: make([]int, len(allTables)), sent: map[id]struct{}{}}
	err = func() error {
		// Also after a panic, the connection must be free before the transaction ends.
		defer func() { writer.CloseWithError(io.ErrUnexpectedEOF); <-copied }()
		if err := e.encode(quads); err != nil {
			return err
		}
		return writer.Close()
	}()
	if err != nil {
		return nil, err
	}
	if copyErr != nil {
		return nil, copyErr
	}
	counts := map[*table]int{}
	for kind, n := range e.counts {
		counts[allTables[kind]] = n
	}
	return counts, tx.exec(ctx, "ANALYZE "+staged+" (n, kind)")
}

const (
	chunkSize = 60 << 10
	// mostRemembered bounds the ids whose texts are known to be staged. A text that is sent again does no harm.
	mostRemembered = 800_000
)

// encoder writes rows of the staged table in COPY's binary format.
type encoder struct {
	out    io.Writer
	texts  bool
	counts []int
	buffer []byte
	packed []byte
	sent   map[id]struct{}
	// last has the term and the id last seen in each column, as documents repeat them from line to line.
	last [4]struct {
		term rdf.Term
		id   id
	}
}

func (e *encoder) encode(quads iter.Seq2[rdf.Quad, error]) error {
	e.buffer = append(e.buffer, "PGCOPY\n\xff\r\n\x00"+"\x00\x00\x00\x00"+"\x00\x00\x00\x00"...)
	for q, err := range quads {
		if err == nil && e.texts {
			err = Check(q)
		}
		if err != nil {
			return err
		}
		if e.quad(q); len(e.buffer) >= chunkSize {
			if _, err := e.out.Write(e.buffer); err != nil {
				return err
			}
			e.buffer = e.buffer[:0]
		}
	}
	_, err := e.out.Write(append(e.buffer, 0xff, 0xff))
	return err
}

// placeOf returns a quad's table, the term that is numbered there, and its object unless that is the one.
func placeOf(q rdf.Quad) (target *table, name, object rdf.Term) {
	target, name, object = triples, q.Predicate, q.Object
	if q.Predicate.Value() == vocab.Type && object.Kind() == rdf.IRI {
		target, name, object = members, object, rdf.Term{}
	}
	switch {
	case q.Graph.IsZero():
	case target == members:
		target = graphMembers
	default:
		target = graphTriples
	}
	return target, name, object
}

func (e *encoder) quad(q rdf.Quad) {
	target, name, object := placeOf(q)
	e.row(target, [4]*id{e.id(0, name, names), e.id(1, q.Subject, terms), e.id(2, object, terms), e.id(3, q.Graph, graphs)}, nil)
}

// id returns the id of a term, nil for the zero Term, and stages its text for a dictionary.
func (e *encoder) id(column int, t rdf.Term, dictionary *table) *id {
	if t.IsZero() {
		return nil
	}
	last := &e.last[column]
	if last.term == t {
		return &last.id
	}
	e.packed = append(e.packed[:0], shape.TagOf(t.Kind(), t.Datatype(), t.Language())...)
	e.packed = append(append(e.packed, ' '), t.Value()...)
	last.term, last.id = t, digest(e.packed)
	key := last.id
	key[0] ^= byte(kindOf(dictionary))
	if _, sent := e.sent[key]; e.texts && !sent {
		if len(e.sent) == mostRemembered {
			clear(e.sent)
		}
		e.sent[key] = struct{}{}
		text := e.packed
		if dictionary == names {
			text = text[len(text)-len(t.Value()):]
		}
		e.row(dictionary, [4]*id{&last.id}, text)
	}
	return &last.id
}

func (e *encoder) row(target *table, ids [4]*id, text []byte) {
	kind := kindOf(target)
	e.counts[kind]++
	e.buffer = append(e.buffer, 0, stagedWidth)
	for _, i := range ids {
		if i == nil {
			e.field(nil)
		} else {
			e.field(i[:])
		}
	}
	e.field([]byte{0, byte(kind)})
	e.field(text)
}

// field takes nil for NULL.
func (e *encoder) field(value []byte) {
	if value == nil {
		e.buffer = append(e.buffer, 0xff, 0xff, 0xff, 0xff)
		return
	}
	e.buffer = append(binary.BigEndian.AppendUint32(e.buffer, uint32(len(value))), value...)
}
