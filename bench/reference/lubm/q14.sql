SELECT depid, uniid, id FROM students WHERE stype = 0
