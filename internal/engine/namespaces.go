package engine

import (
	"context"
	"maps"
	"slices"

	"github.com/qtserve/qtserve/internal/store"
)

// filePrefixes are those of the mappings and the ontologies. The caller must not change them.
func (e *Engine) filePrefixes() map[string]string {
	e.calls.prefixesOnce.Do(func() { e.calls.prefixes = e.config.prefixes(nil) })
	return e.calls.prefixes
}

// Namespaces returns the prefixes of the user's files, as the store has changed them. The caller must not change the map.
func (e *Engine) Namespaces(ctx context.Context) (map[string]string, error) {
	if e.store == nil {
		return e.filePrefixes(), nil
	}
	return e.store.Namespaces(ctx, e.filePrefixes())
}

// SetNamespace stores a prefix, or with the empty namespace removes it.
func (e *Engine) SetNamespace(ctx context.Context, prefix, namespace string) error {
	_, inFiles := e.filePrefixes()[prefix]
	return e.withWriter(ctx, func(tx *store.Tx) error { return tx.SetNamespace(ctx, prefix, namespace, inFiles) })
}

// ClearNamespaces removes all prefixes.
func (e *Engine) ClearNamespaces(ctx context.Context) error {
	inFiles := slices.Collect(maps.Keys(e.filePrefixes()))
	return e.withWriter(ctx, func(tx *store.Tx) error { return tx.ClearNamespaces(ctx, inFiles) })
}

// UnknownPrefixes returns those of a document's prefixes that the user's files do not declare.
func (e *Engine) UnknownPrefixes(declared map[string]string) map[string]string {
	unknown := maps.Clone(declared)
	maps.DeleteFunc(unknown, func(prefix, _ string) bool { return e.filePrefixes()[prefix] != "" })
	return unknown
}
