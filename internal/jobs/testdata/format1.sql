-- Jobs in format 1. Every release must open them: never change this file.
CREATE SCHEMA qtserve;
CREATE TABLE qtserve.qtjob_list (
	key text PRIMARY KEY, format integer NOT NULL, owner text NOT NULL, id text NOT NULL, UNIQUE (owner, id),
	state text NOT NULL, error text, runner bigint NOT NULL, rows bigint NOT NULL DEFAULT 0, bytes bigint NOT NULL DEFAULT 0,
	query text NOT NULL, form text NOT NULL, vars json NOT NULL, reasoning text NOT NULL,
	created timestamptz NOT NULL DEFAULT now(), started timestamptz, finished timestamptz, keep interval, expires timestamptz,
	route text, failed_sources json NOT NULL DEFAULT '[]', columns json);
INSERT INTO qtserve.qtjob_list VALUES
('a', 1, '', 'terms', 'done', NULL, 1, 8, 32768, 'SELECT ?x { ?s ?p ?x }', 'select', '["x"]', 'full',
	'2026-01-05 09:30:00+00', '2026-01-05 09:30:01+00', '2026-01-05 09:30:02+00', NULL, NULL, 'streamed', '["http://example.org/sparql"]',
	'[{"name":"x","unbound":1,"distinct":7,"kinds":[{"kind":"iri","count":1,"distinct":1,"min":"http://e/a","max":"http://e/a"}]}]'),
('b', 1, '', 'graph', 'done', NULL, 1, 1, 32768, 'DESCRIBE <http://e/a>', 'describe', '["subject","predicate","object"]', 'none',
	'2026-01-05 09:31:00+00', '2026-01-05 09:31:01+00', '2026-01-05 09:31:02+00', NULL, NULL, 'database', '[]', '[]'),
('c', 1, '', 'yes', 'done', NULL, 1, 1, 24576, 'ASK {}', 'ask', '[]', 'hierarchy',
	'2026-01-05 09:32:00+00', '2026-01-05 09:32:01+00', '2026-01-05 09:32:02+00', NULL, NULL, 'database', '[]', '[]');
CREATE TABLE qtserve.qtjob_a (n bigint PRIMARY KEY, c1 text COLLATE "C");
INSERT INTO qtserve.qtjob_a VALUES (1, '< http://e/a'), (2, '_ b1'), (3, '^string two words'), (4, '@nb blå'), (5, '^integer 5'),
	(6, 'http://e/type x'), (7, '!^string 610062'), (8, NULL);
CREATE TABLE qtserve.qtjob_b (n bigint PRIMARY KEY, c1 text COLLATE "C", c2 text COLLATE "C", c3 text COLLATE "C");
INSERT INTO qtserve.qtjob_b VALUES (1, '< http://e/a', '< http://e/p', '^string ');
CREATE TABLE qtserve.qtjob_c (n bigint PRIMARY KEY);
INSERT INTO qtserve.qtjob_c VALUES (1);
