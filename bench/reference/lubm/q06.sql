-- Whoever takes a course is a student, of the course's type. Where that is also studtype, the foreign key has the row in
-- students already.
SELECT stype, depid, uniid, id FROM students WHERE stype IN (0, 1)
UNION ALL
SELECT DISTINCT coursetype, depid, uniid, studid FROM takescourses t
WHERE coursetype IN (0, 1) AND studtype IS DISTINCT FROM coursetype AND (depid, uniid, studid, courseid) IS NOT NULL
  AND NOT EXISTS (SELECT FROM students s WHERE (s.depid, s.uniid, s.stype, s.id) = (t.depid, t.uniid, t.coursetype, t.studid))
