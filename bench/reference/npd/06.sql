-- Assumes that a wellbore is in at most one of the tables of development, exploration and shallow wellbores, and that the
-- overview agrees with it.
SELECT DISTINCT w."wlbWellboreName" COLLATE "C", c.length, w."wlbDrillingOperator", w."wlbCompletionYear"
FROM (
  SELECT "wlbNpdidWellbore", "wlbWellboreName", "wlbDrillingOperator", "wlbCompletionYear" FROM wellbore_development_all
  UNION ALL
  SELECT "wlbNpdidWellbore", "wlbWellboreName", "wlbDrillingOperator", "wlbCompletionYear" FROM wellbore_exploration_all
  WHERE "wlbDrillingOperator" IN (SELECT "cmpLongName" FROM company)
) w
JOIN (
  SELECT "wlbNpdidWellbore", "wlbTotalCoreLength" AS length FROM wellbore_core
  UNION ALL
  SELECT "wlbNpdidWellbore", "lsuCoreLenght" FROM strat_litho_wellbore_core
) c USING ("wlbNpdidWellbore")
WHERE w."wlbCompletionYear" >= 2008 AND c.length > 50 AND c.length <> 'NaN'
ORDER BY 1
