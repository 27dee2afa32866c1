SELECT "prfYear", "prfMonth", "prfPrdCondensateNetMillSm3", "prfPrdGasNetBillSm3", "prfPrdNGLNetMillSm3",
  "prfPrdOilNetMillSm3", "prfPrdOeNetMillSm3"
FROM field_production_monthly
WHERE "prfPrdGasNetBillSm3" < 100
