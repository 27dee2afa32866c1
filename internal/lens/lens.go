// Package lens defines Ontop's lenses: views that exist only in the engine.
//
// In: a JSON file of lenses, and a database's catalog. Out: the catalog with a query for each lens, which
// package sqlsource puts in the place of its name, and with the constraints that the lenses declare.
package lens

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

// lens is an entry of the file. Its names are SQL identifiers.
type lens struct {
	Name []string
	Type string

	BaseRelation     []string
	FilterExpression string
	Columns          struct {
		Added         []struct{ Name, Expression string }
		Hidden, Kept  []string
		New, Position string
	}
	Join struct {
		Relations      [][]string
		ColumnPrefixes []string
	}
	Query            string
	UnionRelations   [][]string
	MakeDistinct     bool
	ProvenanceColumn string
	FlattenedColumn  struct{ Name, Datatype string }

	UniqueConstraints added[struct {
		Name         string
		Determinants []string
		IsPrimaryKey bool
	}]
	ForeignKeys added[struct {
		Name string
		From []string
		To   struct{ Relation, Columns []string }
	}]
	NonNullConstraints          added[string]
	OtherFunctionalDependencies added[json.RawMessage]
	IRISafeConstraints          added[string]

	at      source.Pos
	name    []string // exact
	visited bool
	// source is what the lens's name resolves to, once it is defined.
	source *sqlsource.Source
}

type added[T any] struct{ Added []T }

// Result is what is wrong with a file's lenses. Those with a fault are left out.
type Result struct{ Faults, Warnings []error }

// definer adds lenses to a catalog, each after those that it reads.
type definer struct {
	Result
	ctx      context.Context
	catalog  *catalog.Catalog
	describe catalog.Describer
	lenses   []*lens
	failed   error // the database could not be asked
}

// Define adds the lenses of the file with that name and text to the catalog.
func Define(ctx context.Context, file string, text []byte, cat *catalog.Catalog, describe catalog.Describer) (Result, error) {
	var document struct{ Relations []lens }
	if err := settings.DecodeJSON(file, text, &document); err != nil {
		return Result{}, err
	}
	d := &definer{ctx: ctx, catalog: cat, describe: describe}
	for i := range document.Relations {
		l := &document.Relations[i]
		if len(l.Name) == 0 || len(l.Name) > 3 {
			return Result{}, source.Errorf(source.Pos{File: file}, `write "name": ["lenses", "wells"]`, "lens number %d needs a name of one to three parts", i+1)
		}
		spelled, _ := json.Marshal(l.Name[len(l.Name)-1]) // a string always has a spelling
		l.at, l.name = settings.PlaceOf(file, text, string(spelled)), sqlsource.Identifiers(l.Name)
		if d.find(l.name) != nil {
			return Result{}, source.Errorf(l.at, "rename one of them", "two lenses are called %s", l)
		}
		d.lenses = append(d.lenses, l)
	}
	for _, l := range d.lenses {
		d.visit(l)
	}
	for _, l := range d.lenses {
		if l.source != nil {
			d.declareForeignKeys(l)
		}
	}
	return d.Result, d.failed
}

func (l *lens) String() string { return strings.Join(l.name, ".") }

func (l *lens) complaint(err error) error {
	return source.Errorf(l.at, errors.FlattenHints(err), "lens %s: %v", l, err)
}

func (d *definer) find(name []string) *lens {
	if i := slices.IndexFunc(d.lenses, func(l *lens) bool { return slices.Equal(l.name, name) }); i >= 0 {
		return d.lenses[i]
	}
	return nil
}

func (d *definer) visit(l *lens) {
	if l.visited {
		return
	}
	l.visited = true
	if err := d.define(l); err != nil {
		d.Faults = append(d.Faults, l.complaint(err))
	}
}

// need defines the lenses that a query reads.
func (d *definer) need(sql string) error {
	for _, name := range sqlsource.TableNames(sql) {
		if l := d.find(name); l != nil {
			if d.visit(l); l.source == nil {
				return errors.WithHint(errors.Newf("it reads the lens %s, which has a fault or reads it in turn", l),
					"give a lens another name than its table, such as with a schema of its own")
			}
		}
	}
	return nil
}

func asError(fault *sqlsource.Fault) error {
	return errors.WithHint(errors.New(fault.Message), fault.Hint)
}

func (d *definer) resolve(sql string) (*sqlsource.Source, error) {
	if err := d.need(sql); err != nil {
		return nil, err
	}
	results, err := sqlsource.Resolve(d.ctx, []string{sql}, d.catalog, d.describe)
	switch {
	case err != nil:
		d.failed = err
		return nil, err
	case results[0].Fault != nil:
		return nil, asError(results[0].Fault)
	}
	return results[0].Source, nil
}

// mostSQL stops lenses that each read another twice from doubling their text at every level.
const mostSQL = 1 << 20

func (d *definer) define(l *lens) error {
	sql, err := d.query(l)
	if err == nil {
		err = d.need(sql)
	}
	if err != nil {
		return err
	}
	defined, fault := sqlsource.NewLens(l.name, sql, d.catalog)
	if fault != nil {
		return asError(fault)
	}
	if len(defined.SQL) > mostSQL {
		return errors.WithHint(errors.Newf("with the lenses that it reads, its SQL is longer than %d bytes", mostSQL), "make some of them views of the database")
	}
	s, err := d.resolve("SELECT * FROM (" + defined.Inline + ") lens")
	if err != nil {
		return err
	}
	names := namesOf(s)
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return errors.WithHint(errors.Newf("it has two columns called %q", name), "rename one of them")
		}
	}
	if l.source, defined.Table, err = d.constrain(l, s, defined.SQL); err == nil {
		d.catalog.Lenses = append(d.catalog.Lenses, defined)
	}
	return err
}

func namesOf(s *sqlsource.Source) (names []string) {
	for _, c := range s.Columns {
		names = append(names, c.Name)
	}
	return names
}
