-- Assumes that no two stop times share an IRI.
SELECT st.trip_id, st.stop_id, st.arrival_time, st.stop_sequence, t.route_id, s.stop_name
FROM stop_times st
JOIN trips t USING (trip_id)
JOIN stops s USING (stop_id)
WHERE st.stop_sequence IS NOT NULL AND t.route_id IS NOT NULL
ORDER BY st.stop_sequence
