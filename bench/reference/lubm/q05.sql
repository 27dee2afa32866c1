SELECT stype, id FROM students WHERE depid = 0 AND uniid = 0 AND stype IN (0, 1)
UNION ALL
SELECT ttype + 2, id FROM teachers WHERE depid = 0 AND uniid = 0 AND ttype BETWEEN 0 AND 3
UNION ALL
-- A head is a full professor, whether or not teachers says so.
SELECT DISTINCT 5, profid FROM heads h
WHERE depid = 0 AND uniid = 0
  AND NOT EXISTS (SELECT FROM teachers t WHERE t.depid = 0 AND t.uniid = 0 AND t.ttype = 3 AND t.id = h.profid)
