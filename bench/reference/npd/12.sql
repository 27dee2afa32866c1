-- Assumes that a wellbore is in at most one of the tables of development, exploration and shallow wellbores, and that the
-- overview agrees with it.
SELECT DISTINCT w."wlbWellboreName" COLLATE "C", length, w."wlbDrillingOperator", w."wlbCompletionYear"
FROM (
  SELECT "wlbNpdidWellbore", "wlbWellboreName", "wlbDrillingOperator", "wlbCompletionYear" FROM wellbore_development_all
  UNION ALL
  SELECT "wlbNpdidWellbore", "wlbWellboreName", "wlbDrillingOperator", "wlbCompletionYear" FROM wellbore_exploration_all
  WHERE "wlbDrillingOperator" IN (SELECT "cmpLongName" FROM company)
) w
JOIN wellbore_core c USING ("wlbNpdidWellbore")
JOIN wellbore_core unit USING ("wlbNpdidWellbore", "wlbCoreNumber"),
LATERAL (SELECT c."wlbTotalCoreLength" * CASE unit."wlbCoreIntervalUom" WHEN '[m   ]' THEN 1 ELSE 0.3048 END) metres (length)
WHERE w."wlbCompletionYear" >= 2008 AND unit."wlbCoreIntervalUom" IN ('[m   ]', '[ft   ]') AND length > 50 AND length <> 'NaN'
ORDER BY 1
