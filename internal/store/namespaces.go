package store

import (
	"context"
	"fmt"
	"maps"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/postgres"
)

// Namespaces returns the stored prefixes, with those of defaults that were neither changed nor removed.
func (s *Store) Namespaces(ctx context.Context, defaults map[string]string) (map[string]string, error) {
	all := map[string]string{}
	maps.Copy(all, defaults)
	return all, s.db.Snapshot(ctx, func(q postgres.Querier) error {
		if state, err := readState(ctx, q); err != nil || state.format == 1 {
			return err
		}
		return q.Query(ctx, "SELECT prefix, namespace FROM "+namespaceTable, func(values [][]byte) error {
			if all[string(values[0])] = string(values[1]); values[1] == nil {
				delete(all, string(values[0]))
			}
			return nil
		})
	})
}

func checkNamespace(prefix, namespace string) error {
	for _, text := range [...]string{prefix, namespace} {
		if strings.IndexByte(text, 0) >= 0 || !utf8.ValidString(text) {
			return refusef("send UTF-8 text without the character U+0000", "the store cannot hold %.200q as a prefix or a namespace", text)
		}
	}
	return nil
}

// SetNamespace stores a prefix. With the empty namespace it forgets the prefix, and with hide also a default of that name.
func (tx *Tx) SetNamespace(ctx context.Context, prefix, namespace string, hide bool) error {
	if err := checkNamespace(prefix, namespace); err != nil {
		return err
	}
	if err := tx.exec(ctx, "DELETE FROM "+namespaceTable+" WHERE prefix = $1", prefix); err != nil || namespace == "" && !hide {
		return err
	}
	return tx.exec(ctx, "INSERT INTO "+namespaceTable+" VALUES ($1, nullif($2, ''))", prefix, namespace)
}

// ClearNamespaces forgets the stored prefixes, and hides the defaults.
func (tx *Tx) ClearNamespaces(ctx context.Context, defaults []string) error {
	if err := tx.exec(ctx, "DELETE FROM "+namespaceTable); err != nil {
		return err
	}
	return tx.exec(ctx, "INSERT INTO "+namespaceTable+" SELECT unnest($1::text[]), NULL", defaults)
}

// SuggestNamespaces stores those of the prefixes that the table does not have, and can hold.
func (tx *Tx) SuggestNamespaces(ctx context.Context, namespaces map[string]string) error {
	var prefixes, names []string
	for prefix, namespace := range namespaces {
		if namespace != "" && checkNamespace(prefix, namespace) == nil {
			prefixes, names = append(prefixes, prefix), append(names, namespace)
		}
	}
	if len(prefixes) == 0 {
		return nil
	}
	return tx.exec(ctx, fmt.Sprintf("INSERT INTO %[1]s SELECT * FROM unnest($1::text[], $2::text[]) x(prefix, namespace) "+
		"WHERE NOT EXISTS (SELECT FROM %[1]s t WHERE t.prefix = x.prefix)", namespaceTable), prefixes, names)
}
