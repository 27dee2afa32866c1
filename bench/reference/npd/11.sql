-- Assumes that a wellbore is in at most one of the tables of development, exploration and shallow wellbores, and that the
-- overview agrees with it.
SELECT DISTINCT w."wlbWellboreName" COLLATE "C", c."wlbTotalCoreLength", w."wlbDrillingOperator", w."wlbCompletionYear"
FROM (
  SELECT "wlbNpdidWellbore", "wlbWellboreName", "wlbDrillingOperator", "wlbCompletionYear" FROM wellbore_development_all
  UNION ALL
  SELECT "wlbNpdidWellbore", "wlbWellboreName", "wlbDrillingOperator", "wlbCompletionYear" FROM wellbore_exploration_all
  WHERE "wlbDrillingOperator" IN (SELECT "cmpLongName" FROM company)
) w
JOIN wellbore_core c USING ("wlbNpdidWellbore")
JOIN wellbore_core unit USING ("wlbNpdidWellbore", "wlbCoreNumber")
WHERE w."wlbCompletionYear" >= 2008 AND c."wlbTotalCoreLength" > 50 AND c."wlbTotalCoreLength" <> 'NaN'
  AND unit."wlbCoreIntervalUom" = '[m   ]'
ORDER BY 1
