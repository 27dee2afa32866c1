SELECT "wlbNpdidWellbore", wellbore_mud_id, "wlbMudDateMeasured", "wlbMudType",
  CASE WHEN "wlbMudType" IS NOT NULL THEN "wlbMudWeightAtMD" END, CASE WHEN "wlbMudType" IS NOT NULL THEN "wlbMD" END
FROM wellbore_mud
WHERE "wlbMudDateMeasured" > '1986-08-25' AND "wlbMudDateMeasured" NOT IN ('9999-12-31', 'infinity')
