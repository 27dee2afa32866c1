package lens

import (
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

// onTable returns the table and its columns behind some of a source's, if the source reads only that table.
func onTable(s *sqlsource.Source, outputs []int) (_ *catalog.Table, columns []int) {
	for _, i := range outputs {
		ref, plain := s.Columns[i].Expr.(sqlsource.ColumnRef)
		if !plain || len(s.Tables) > 1 {
			return nil, nil
		}
		columns = append(columns, ref.Column)
	}
	return s.Tables[0], columns
}

// isWhole reports whether a source has one row for each row of a table, so that what holds of it holds of the table.
func isWhole(s *sqlsource.Source) bool { return len(s.Tables) == 1 && len(s.Where) == 0 }

// isOpaque reports whether a source reads a query that is not that of a lens so far.
func (d *definer) isOpaque(s *sqlsource.Source) bool {
	return s.Tables[0].Query != "" && !slices.ContainsFunc(d.catalog.Lenses, func(l *catalog.Lens) bool { return l.Table == s.Tables[0] })
}

func (d *definer) warn(l *lens, format string, args ...any) {
	d.Warnings = append(d.Warnings, l.complaint(errors.Newf(format, args...)))
}

// constrain records the lens's keys and NOT NULLs. A lens stays open to the optimiser, unless it has a key that its
// table has not: it then becomes a table of its own, as does one whose SQL cannot be opened.
func (d *definer) constrain(l *lens, s *sqlsource.Source, sql string) (_ *sqlsource.Source, own *catalog.Table, _ error) {
	names := namesOf(s)
	var keys [][]int
	var notNull []int
	for _, declared := range l.UniqueConstraints.Added {
		key, err := sqlsource.Positions(names, declared.Determinants)
		if err != nil {
			return nil, nil, errors.Wrap(err, "uniqueConstraints")
		}
		if keys = append(keys, key); declared.IsPrimaryKey {
			notNull = append(notNull, key...)
		}
	}
	if written := l.NonNullConstraints.Added; len(written) > 0 {
		columns, err := sqlsource.Positions(names, written)
		if err != nil {
			return nil, nil, errors.Wrap(err, "nonNullConstraints")
		}
		notNull = append(notNull, columns...)
	}
	if d.isOpaque(s) || slices.ContainsFunc(keys, func(key []int) bool {
		table, columns := onTable(s, key)
		return table == nil || !isWhole(s) && !table.HasKey(columns)
	}) {
		s = closed(s, sql)
		own = s.Tables[0]
	}
	for _, key := range keys {
		table, columns := onTable(s, key)
		table.DeclareKey(columns)
	}
	for _, i := range notNull {
		if table, columns := onTable(s, []int{i}); table != nil && (isWhole(s) || table.Columns[columns[0]].NotNull) {
			table.DeclareNotNull(columns[0])
		} else {
			d.warn(l, "nonNullConstraints on %q is not used: the optimiser reads the lens's tables instead", names[i])
		}
	}
	if len(l.OtherFunctionalDependencies.Added) > 0 {
		d.warn(l, "otherFunctionalDependencies are not used; the answers are the same")
	}
	if len(l.IRISafeConstraints.Added) > 0 {
		d.warn(l, "iriSafeConstraints are not used: values are encoded outside SQL, and only where they need it")
	}
	return s, own, nil
}

// closed returns a source that reads the rows of s as one table. It inherits no constraint, as a bundle
// could not tell when the database drops one.
func closed(s *sqlsource.Source, sql string) *sqlsource.Source {
	table := &catalog.Table{Query: sql, Rows: -1}
	result := &sqlsource.Source{Tables: []*catalog.Table{table}}
	for i, c := range s.Columns {
		table.Columns = append(table.Columns, catalog.Column{Name: c.Name, Type: c.Type})
		result.Columns = append(result.Columns, sqlsource.Output{Name: c.Name, Type: c.Type, Expr: sqlsource.ColumnRef{Column: i}})
	}
	return result
}

// declareForeignKeys comes last, as a key may refer to any lens.
func (d *definer) declareForeignKeys(l *lens) {
	for _, key := range l.ForeignKeys.Added {
		if err := d.declareForeignKey(l.source, key.From, key.To.Relation, key.To.Columns); err != nil {
			d.Warnings = append(d.Warnings, l.complaint(errors.Wrapf(err, "the foreign key %q is not used", key.Name)))
		}
	}
}

func (d *definer) declareForeignKey(child *sqlsource.Source, from, relation, to []string) error {
	_, parent, err := d.relation(relation, "to.relation")
	if err != nil {
		return err
	}
	own, err := sqlsource.Positions(namesOf(child), from)
	if err != nil {
		return err
	}
	referenced, err := sqlsource.Positions(namesOf(parent), to)
	if err != nil {
		return err
	}
	var key catalog.ForeignKey
	var table *catalog.Table
	table, key.Columns = onTable(child, own)
	key.Parent, key.ParentColumns = onTable(parent, referenced)
	if table == nil || key.Parent == nil || !isWhole(child) {
		return errors.New("the optimiser reads the tables behind the lenses, of which it does not follow")
	}
	_, err = table.DeclareForeignKey(key)
	return err
}
