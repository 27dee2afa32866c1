-- The key makes each group one row.
SELECT "prfNpdidInformationCarrier", "prfYear", "prfMonth", "prfPrdGasNetBillSm3" FROM field_production_monthly WHERE "prfYear" > 2000
UNION ALL
SELECT NULL, "prfYear", "prfMonth", "prfPrdGasNetBillSm3" FROM "field_production_totalt_NCS_month" WHERE "prfYear" > 2000
