SELECT stype, depid, id, email FROM students WHERE uniid = 0 AND stype IN (0, 1) AND email IS NOT NULL
