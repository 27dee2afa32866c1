// Package npd holds the demo: a small petroleum database with invented rows, its ontology, mapping and queries.
package npd

import "embed"

// Files holds qt.yaml, schema.sql, ontology.ttl, mapping.obda and queries/*.rq.
//
//go:embed qt.yaml schema.sql ontology.ttl mapping.obda queries/*.rq
var Files embed.FS
