SELECT DISTINCT s.stype, s.depid, s.uniid, s.id, s.advisortype, s.advisorid, c.id
FROM students s
JOIN courses c ON (c.depid, c.uniid, c.ctype, c.teachertype, c.teacherid) = (s.depid, s.uniid, s.stype, s.advisortype, s.advisorid)
JOIN takescourses t ON (t.depid, t.uniid, t.coursetype, t.studid, t.courseid) = (s.depid, s.uniid, s.stype, s.id, c.id)
WHERE s.stype IN (0, 1) AND s.advisortype BETWEEN 1 AND 3
