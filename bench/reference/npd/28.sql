-- Assumes that a wellbore is in at most one of the tables of development, exploration and shallow wellbores, and that the
-- overview agrees with it.
SELECT DISTINCT w."wlbNpdidWellbore", c.kind, c.number, w."wlbWell", w."wlbCompletionYear"
FROM (
  SELECT "wlbNpdidWellbore", "wlbWell", "wlbCompletionYear" FROM wellbore_development_all
  UNION ALL
  SELECT "wlbNpdidWellbore", "wlbWell", "wlbCompletionYear" FROM wellbore_exploration_all
  WHERE "dscNpdidDiscovery" IN (SELECT "dscNpdidDiscovery" FROM discovery)
) w
JOIN (
  SELECT "wlbNpdidWellbore", 0 AS kind, "wlbCoreNumber" AS number FROM wellbore_core
  UNION ALL
  SELECT "wlbNpdidWellbore", 1, "lsuNpdidLithoStrat" FROM strat_litho_wellbore_core
) c USING ("wlbNpdidWellbore")
WHERE w."wlbCompletionYear" >= 2008
