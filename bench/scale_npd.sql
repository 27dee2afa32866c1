-- Makes :scale disjoint copies of NPD. Copy 0 is the original. In the others each identifier is shifted and each name
-- has a suffix, alike in all columns that a foreign key, a mapping or an IRI template joins. So a join or a range
-- selects the same share of the rows, while a constant that names one thing (a company) still finds only the original.
-- The two tables of national totals have no such key, and keep their size.
BEGIN;
SET LOCAL client_min_messages = warning;
SET LOCAL maintenance_work_mem = '256MB';
CREATE TEMP TABLE copies AS SELECT generate_series(1, :scale - 1) AS k;

CREATE TEMP TABLE cols AS
SELECT c.oid::regclass AS tab, attnum, attname, atttypmod, CASE
    WHEN attname ~ '^(fclNpdidFacility.*|pipNpdid(From|To)Facility|tufNpdidTuf|fclBelongsToS)$' THEN 'facility'
    WHEN attname ~ 'Npdid|_id$|^blkId$|^prlTask(Ref)?ID$' THEN 'id'
    WHEN attname ~ '^(cmp(Long|Short)|baa|dsc|fcl|fld|lsu|prl|sea|seaSurvey|tuf|wlb|wlbWell|wlbWellbore)Name$'
      OR attname ~ '^(wlb(Drilling|DiskosWell)Operator|seaCompanyReported|wlbProductionLicence|wlbWell|wlbFormation(AtTd|WithHc.))$' THEN 'name'
  END AS kind
FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' AND attnum > 0 AND NOT attisdropped;

-- Indexes are faster to build than to maintain, and adding the constraints again proves that they hold.
CREATE TEMP TABLE guards AS
SELECT CASE contype WHEN 'f' THEN 2 ELSE 1 END AS stage,
  format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname) AS remove,
  format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid)) AS restore
FROM pg_constraint WHERE connamespace = 'public'::regnamespace AND contype IN ('p', 'u', 'f')
UNION ALL
SELECT 1, format('DROP INDEX %s', indexrelid::regclass), pg_get_indexdef(indexrelid)
FROM pg_index WHERE indrelid IN (SELECT tab FROM cols) AND indexrelid NOT IN (SELECT conindid FROM pg_constraint);

SELECT remove FROM guards ORDER BY stage DESC \gexec
SELECT format('ALTER TABLE %s ALTER %I TYPE varchar(%s)', tab, attname, atttypmod - 4 + length(' #' || :scale))
FROM cols WHERE kind = 'name' \gexec

-- Queries 09 and 31 compare a facility's number with 400000 and 0, so its copies must stay on the same side of both.
-- Those between get unused numbers.
CREATE TEMP TABLE facilities (id integer PRIMARY KEY);
SELECT format('INSERT INTO facilities SELECT %1$I FROM %2$s WHERE %1$I IS NOT NULL ON CONFLICT DO NOTHING', attname, tab)
FROM cols WHERE kind = 'facility' \gexec
CREATE TEMP TABLE renumbered AS
SELECT id, k, unused AS new
FROM (SELECT id, k, row_number() OVER (ORDER BY k, id) AS n FROM facilities, copies WHERE id BETWEEN 1 AND 400000) wanted
JOIN (SELECT unused, row_number() OVER (ORDER BY unused) AS n FROM generate_series(1, 400000) unused
      WHERE unused NOT IN (SELECT id FROM facilities)) free USING (n)
UNION ALL
SELECT id, k, id + k * CASE WHEN id > 0 THEN 100000000 ELSE -100000000 END
FROM facilities, copies WHERE id NOT BETWEEN 1 AND 400000;
ALTER TABLE renumbered ADD PRIMARY KEY (id, k);

-- Copy follows copy, so that rows lie in the order of their keys as much as in the original.
SELECT format('INSERT INTO %1$s SELECT %2$s FROM copies c, LATERAL (SELECT * FROM %1$s WHERE c.k > 0 OFFSET 0) t', tab,
  string_agg(format(CASE kind
    WHEN 'facility' THEN '(SELECT new FROM renumbered r WHERE r.id = t.%I AND r.k = c.k)'
    WHEN 'id' THEN 't.%I + c.k * 100000000'
    WHEN 'name' THEN 't.%I || '' #'' || c.k'
    ELSE 't.%I' END, attname), ', ' ORDER BY attnum))
FROM cols GROUP BY tab HAVING count(kind) > 0 \gexec

SELECT restore FROM guards ORDER BY stage \gexec
COMMIT;
