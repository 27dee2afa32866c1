SELECT stop_id, stop_desc, wheelchair_boarding,
  CASE WHEN stop_lon IS NOT NULL THEN stop_lat END, CASE WHEN stop_lat IS NOT NULL THEN stop_lon END
FROM stops
WHERE location_type = 2
