# Paths are relative to this file.
ontology: ontology.ttl
mapping: mapping.obda
db: embedded
init: schema.sql
