-- Assumes that no two frequencies share an IRI.
SELECT r.route_short_name, r.route_type, f.trip_id, f.start_time, f.end_time
FROM frequencies f
JOIN trips USING (trip_id)
JOIN routes r USING (route_id)
WHERE (f.end_time, r.route_short_name, r.route_type) IS NOT NULL
