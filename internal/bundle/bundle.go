// Package bundle saves all that an engine is set up from as one file, and reads it back.
//
// In: the triples of the ontologies and facts, mapping assertions, and the tables that they read.
// Out: a first line with the format's version and a checksum, then a gob, which is read many times
// faster than JSON. The same input gives the same bytes.
// A bundle holds no connection settings, and nothing of the optimiser, which may change between releases.
package bundle

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"fmt"
	"io"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// Bundle is the content of a bundle file.
type Bundle struct {
	Ontology, Facts []rdf.Quad
	Assertions      []assertion.Assertion
	// Catalog, when read, has only the tables that the assertions use or that their foreign keys lead to.
	Catalog *catalog.Catalog
}

const (
	version = 1
	header  = "qtserve-bundle %d sha256:%x\n"
)

// Write writes the bundle.
func (b *Bundle) Write(w io.Writer) error { return encode(b).write(w) }

func (f *file) write(w io.Writer) error {
	var body bytes.Buffer
	if err := gob.NewEncoder(&body).Encode(f); err != nil {
		return errors.WithAssertionFailure(err)
	}
	if _, err := fmt.Fprintf(w, header, version, sha256.Sum256(body.Bytes())); err != nil {
		return err
	}
	_, err := body.WriteTo(w)
	return err
}

// Read reads the file with that name and data.
func Read(name string, data []byte) (*Bundle, error) {
	const again = "make it again with qtserve compile"
	at := source.Pos{File: name}
	first, body, _ := bytes.Cut(data, []byte("\n"))
	var written int
	var sum []byte
	if _, err := fmt.Sscanf(string(first[:min(len(first), 128)])+"\n", header, &written, &sum); err != nil {
		return nil, source.Errorf(at, "make one with qtserve compile -o FILE; give mappings with -m and ontologies with -t", "this is not a bundle")
	}
	if written != version {
		return nil, source.Errorf(at, "use a newer qtserve, or "+again, "the bundle has format version %d, and this release reads version %d", written, version)
	}
	if actual := sha256.Sum256(body); !bytes.Equal(sum, actual[:]) {
		return nil, source.Errorf(at, "copy it in binary mode, or "+again, "the bundle is damaged or cut short: its checksum does not match")
	}
	var f file
	err := gob.NewDecoder(bytes.NewReader(body)).Decode(&f)
	var b *Bundle
	if err == nil {
		b, err = decode(&f)
	}
	if err != nil {
		return nil, source.Errorf(at, again, "the bundle is damaged: %v", err)
	}
	return b, nil
}
