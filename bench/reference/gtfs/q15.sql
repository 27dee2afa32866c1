SELECT stop_id, p, text
FROM stops, LATERAL (VALUES (0, stop_desc), (1, stop_id), (2, stop_code), (3, stop_timezone), (4, zone_id), (5, stop_name)) v(p, text)
WHERE concat(stop_desc, ' ', stop_id, ' ', stop_code, ' ', stop_timezone, ' ', zone_id, ' ', stop_name) LIKE '%Doctor%'
  AND text LIKE '%Doctor%'
