package lens

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

// query returns the lens as SQL, which may name other lenses.
func (d *definer) query(l *lens) (string, error) {
	// Older files say ViewDefinition for Lens.
	switch strings.TrimSuffix(strings.TrimSuffix(l.Type, "Lens"), "ViewDefinition") {
	case "Basic":
		from, s, err := d.relation(l.BaseRelation, "baseRelation")
		if err != nil {
			return "", err
		}
		return l.selection(from, namesOf(s))
	case "Join":
		return d.join(l)
	case "SQL":
		return l.Query, nil
	case "Union":
		return d.union(l)
	case "Flatten", "Flattened":
		return d.flatten(l)
	}
	return "", errors.WithHint(errors.Newf("the type %q is not supported", l.Type), "use BasicLens, JoinLens, SQLLens, UnionLens or FlattenLens")
}

// relation spells and resolves the name of a table or a lens, which the file gives under a key.
func (d *definer) relation(name []string, key string) (spelled string, _ *sqlsource.Source, err error) {
	if len(name) == 0 {
		return "", nil, errors.WithHint(errors.Newf("%s names no relation", key), `write a name as ["schema", "table"] or ["table"]`)
	}
	spelled = sqlsource.Quote(sqlsource.Identifiers(name)...)
	s, err := d.resolve("SELECT * FROM " + spelled)
	return spelled, s, err
}

func exact(identifier string) string {
	name, _ := sqlsource.Identifier(identifier)
	return name
}

// enclosed ends a line after the user's expression, which may end in a comment.
func enclosed(expression string) string { return "(" + expression + "\n)" }

// selection hides, adds and filters. Expressions see the columns of from, also those that an added one replaces.
func (l *lens) selection(from string, names []string) (string, error) {
	var dropped, items []string
	for _, hidden := range l.Columns.Hidden {
		at, err := sqlsource.Positions(names, []string{hidden})
		if err != nil {
			return "", err
		}
		dropped = append(dropped, names[at[0]])
	}
	for _, c := range l.Columns.Added {
		dropped = append(dropped, exact(c.Name))
	}
	for _, name := range names {
		if !slices.Contains(dropped, name) {
			items = append(items, sqlsource.Quote(name))
		}
	}
	for _, c := range l.Columns.Added {
		items = append(items, enclosed(c.Expression)+" AS "+sqlsource.Quote(exact(c.Name)))
	}
	sql := "SELECT " + strings.Join(items, ", ") + " FROM " + from
	if strings.TrimSpace(l.FilterExpression) != "" {
		sql += " WHERE " + enclosed(l.FilterExpression)
	}
	return sql, nil
}

func (d *definer) join(l *lens) (string, error) {
	relations, prefixes := l.Join.Relations, l.Join.ColumnPrefixes
	if len(relations) == 0 || len(relations) != len(prefixes) {
		return "", errors.WithHint(errors.New("join needs relations, and as many columnPrefixes"), "give each relation a prefix for its columns")
	}
	var names, items, tables []string
	for i, name := range relations {
		from, s, err := d.relation(name, "join.relations")
		if err != nil {
			return "", err
		}
		tables = append(tables, fmt.Sprintf("%s r%d", from, i))
		for _, c := range s.Columns {
			name := exact(sqlsource.Quote(prefixes[i] + c.Name))
			names, items = append(names, name), append(items, fmt.Sprintf("r%d.%s AS %s", i, sqlsource.Quote(c.Name), sqlsource.Quote(name)))
		}
	}
	return l.selection("(SELECT "+strings.Join(items, ", ")+" FROM "+strings.Join(tables, ", ")+") joined", names)
}

func (d *definer) union(l *lens) (string, error) {
	if len(l.UnionRelations) < 2 {
		return "", errors.WithHint(errors.New("unionRelations needs two relations or more"), "use a BasicLens for one")
	}
	var names, branches []string
	for i, name := range l.UnionRelations {
		from, s, err := d.relation(name, "unionRelations")
		if err != nil {
			return "", err
		}
		if own := namesOf(s); i == 0 {
			names = own
		} else if !slices.Equal(slices.Sorted(slices.Values(own)), slices.Sorted(slices.Values(names))) {
			return "", errors.WithHint(errors.Newf("%s has other columns than the first relation", from), "hide or rename them in a BasicLens")
		}
		var items []string
		for _, name := range names {
			items = append(items, sqlsource.Quote(name))
		}
		if l.ProvenanceColumn != "" {
			origin := strings.ReplaceAll(strings.Join(sqlsource.Identifiers(name), "."), "'", "''")
			items = append(items, "'"+origin+"'::text AS "+sqlsource.Quote(exact(l.ProvenanceColumn)))
		}
		branches = append(branches, "SELECT "+strings.Join(items, ", ")+" FROM "+from)
	}
	if l.MakeDistinct {
		return strings.Join(branches, " UNION "), nil
	}
	return strings.Join(branches, " UNION ALL "), nil
}

func (d *definer) flatten(l *lens) (string, error) {
	from, s, err := d.relation(l.BaseRelation, "baseRelation")
	if err != nil {
		return "", err
	}
	if l.Columns.New == "" {
		return "", errors.WithHint(errors.New("columns.new is missing"), "name the column that gets the elements")
	}
	positions, err := sqlsource.Positions(namesOf(s), append([]string{l.FlattenedColumn.Name}, l.Columns.Kept...))
	if err != nil {
		return "", err
	}
	var items []string
	for _, i := range positions[1:] {
		items = append(items, "base."+sqlsource.Quote(s.Columns[i].Name))
	}
	if items = append(items, "item.value AS "+sqlsource.Quote(exact(l.Columns.New))); l.Columns.Position != "" {
		items = append(items, "item.place AS "+sqlsource.Quote(exact(l.Columns.Position)))
	}
	elements, err := elementsOf(s.Columns[positions[0]], l.FlattenedColumn.Datatype)
	return "SELECT " + strings.Join(items, ", ") + " FROM " + from + " base CROSS JOIN LATERAL " + elements + " WITH ORDINALITY item(value, place)", err
}

// elementsOf returns the call that unnests a column. JSON that is not an array has no elements.
func elementsOf(c sqlsource.Output, declared string) (string, error) {
	value, kind := "base."+sqlsource.Quote(c.Name), c.Type.Name
	if c.Type.Kind == catalog.Text {
		kind = strings.ToLower(declared)
		value += "::" + kind
	}
	switch {
	case kind == "json" || kind == "jsonb":
		return fmt.Sprintf("%[1]s_array_elements(CASE WHEN %[1]s_typeof(%[2]s) = 'array' THEN %[2]s END)", kind, value), nil
	case strings.HasSuffix(kind, "]"):
		return "unnest(" + value + ")", nil
	}
	return "", errors.WithHint(errors.Newf("the column %q is %s, which cannot be flattened", c.Name, c.Type.Name),
		"flatten an array, json or jsonb; for text, name one of those in flattenedColumn.datatype")
}
