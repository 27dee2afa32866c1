-- Assumes that a wellbore is in at most one of the tables of development, exploration and shallow wellbores, and that the
-- overview agrees with it, and that no other facility has the number of a moveable one.
SELECT f."fclNpdidFacility", f."fclName", f."fclNationName",
  w."wlbNpdidWellbore", w."wlbWellboreName", w."wlbCompletionYear", w."wlbDrillingOperator"
FROM facility_moveable f
JOIN wellbore_development_all w ON w."fclNpdidFacilityProducing" = f."fclNpdidFacility"
WHERE f."fclNpdidFacility" > 0 AND f."fclNationName" IN ('Denmark', 'NORWAY', 'China', 'Marshall islands', 'Bahamas',
  'Russian federation', 'Liberia', 'Panama', 'GREAT BRITAIN', 'Singapore')
ORDER BY f."fclName" COLLATE "C"
