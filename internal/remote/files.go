package remote

import (
	"bytes"
	"maps"
	"slices"

	"github.com/qtserve/qtserve/internal/source"
)

// Described is a source as a file of descriptions has it.
type Described struct {
	// URL must have no user or password when it is written: see Client.AddSource.
	URL string
	// Credentials are read, and never written.
	Credentials Credentials
	Description *Description
}

const (
	ownNamespace = "urn:qtserve:sources:"
	// untypedClass carries Description.Untyped through DeTrusty's formats, which have only classes.
	untypedClass = ownNamespace + "Untyped"
	// fileVersion is that of what we add to DeTrusty's formats.
	fileVersion = 1
)

// ReadDescriptions reads a file of ours or of DeTrusty's. Its content tells JSON from RDF, since DeTrusty
// may write Turtle under a name that ends in .json. The sources come in the order of their URLs.
func ReadDescriptions(path string) ([]Described, error) {
	text, err := source.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return parseDescriptions(path, text)
}

func parseDescriptions(path string, text []byte) ([]Described, error) {
	read := readRDFDescriptions
	if rest, ok := bytes.CutPrefix(bytes.TrimSpace(text), []byte("[")); ok {
		if rest = bytes.TrimSpace(rest); bytes.HasPrefix(rest, []byte("{")) || string(rest) == "]" {
			read = readJSONDescriptions
		}
	}
	found := describedSet{}
	if err := read(path, text, found); err != nil {
		return nil, err
	}
	const hint = "qtserve sources describe writes such a file"
	if len(found) == 0 {
		return nil, source.Errorf(source.Pos{File: path}, hint, "the file describes no source")
	}
	var sources []Described
	for _, address := range slices.Sorted(maps.Keys(found)) {
		if _, err := parseURL(address); err != nil {
			return nil, source.Errorf(source.Pos{File: path}, hint, "%v", err)
		}
		found[address].Description.normalize()
		sources = append(sources, *found[address])
	}
	return sources, nil
}

// describedSet is by URL.
type describedSet map[string]*Described

func (s describedSet) at(address string) *Described {
	if s[address] == nil {
		s[address] = &Described{URL: address, Description: &Description{}}
	}
	return s[address]
}

func (d *Description) add(m Molecule) {
	if m.Class == untypedClass {
		d.Untyped = append(d.Untyped, m.Properties...)
	} else {
		d.Molecules = append(d.Molecules, m)
	}
}

// templates returns the molecules as files have them.
func (d *Description) templates() []Molecule {
	return append(slices.Clip(d.Molecules), Molecule{Class: untypedClass, Properties: d.Untyped})
}

func checkVersion(path string, version int64) error {
	if version == fileVersion {
		return nil
	}
	return source.Errorf(source.Pos{File: path}, "write it again with qtserve sources describe",
		"the descriptions have format version %d, and this qtserve reads %d", version, fileVersion)
}
