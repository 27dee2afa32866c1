SELECT depid, uniid, id FROM students WHERE stype = 1 AND degreeuniid = uniid
