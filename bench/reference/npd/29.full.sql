-- Assumes that a wellbore is in at most one of the tables of development, exploration and shallow wellbores, and that the
-- overview agrees with it.
SELECT DISTINCT w."wlbNpdidWellbore", c."wlbCoreNumber", w."wlbWell", w."wlbCompletionYear", c."wlbTotalCoreLength"
FROM (
  SELECT "wlbNpdidWellbore", "wlbWell", "wlbCompletionYear" FROM wellbore_development_all
  UNION ALL
  SELECT "wlbNpdidWellbore", "wlbWell", "wlbCompletionYear" FROM wellbore_exploration_all
) w
JOIN wellbore_core c USING ("wlbNpdidWellbore")
JOIN wellbore_core unit USING ("wlbNpdidWellbore", "wlbCoreNumber")
WHERE w."wlbCompletionYear" >= 1900 AND unit."wlbCoreIntervalUom" = '[ft  ]'
