-- Assumes that no point's number is negative, so that no two points share an IRI, and that no latitude above 40.4 is 40.4
-- as a double.
SELECT t.trip_id, t.trip_short_name, t.service_id, t.route_id, s.shape_id, s.shape_pt_sequence, s.shape_pt_lat
FROM trips t
JOIN shapes s USING (shape_id)
WHERE t.route_id IS NOT NULL AND s.shape_pt_lat > 40.4 AND s.shape_pt_lat <> 'NaN'
  AND (t.service_id IN (SELECT service_id FROM calendar) OR t.service_id IN (SELECT service_id FROM calendar_dates))
