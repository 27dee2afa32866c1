-- Assumes that no two stop times share an IRI.
SELECT r.route_id, r.route_short_name, r.route_desc, t.trip_id, t.trip_short_name, t.service_id,
  st.arrival_time, s.stop_id, s.stop_desc, rule.date
FROM routes r
JOIN trips t USING (route_id)
JOIN stop_times st USING (trip_id)
JOIN stops s USING (stop_id)
JOIN (SELECT service_id, NULL::date AS date FROM calendar UNION ALL SELECT service_id, date FROM calendar_dates) rule USING (service_id)
