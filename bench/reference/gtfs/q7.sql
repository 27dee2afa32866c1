-- Assumes that no two stop times share an IRI.
SELECT DISTINCT r.route_short_name, r.route_desc, t.trip_short_name, s.stop_desc,
  CASE WHEN s.stop_lon IS NOT NULL THEN s.stop_lat END, CASE WHEN s.stop_lat IS NOT NULL THEN s.stop_lon END
FROM routes r
JOIN trips t USING (route_id)
JOIN stop_times USING (trip_id)
JOIN stops s USING (stop_id)
WHERE r.route_id = '4__1___' AND s.wheelchair_boarding = 1
  AND (t.service_id IN (SELECT service_id FROM calendar) OR t.service_id IN (SELECT service_id FROM calendar_dates))
