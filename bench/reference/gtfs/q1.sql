-- Assumes that no point's number is negative, so that no two points share an IRI.
SELECT shape_id, shape_pt_sequence, shape_pt_lat, shape_pt_lon
FROM shapes
WHERE shape_pt_lat IS NOT NULL AND shape_pt_lon IS NOT NULL
