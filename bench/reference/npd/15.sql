SELECT "prlNpdidLicence", avg("prlLicenseeInterest")
FROM licence_licensee_hst
WHERE "prlLicenseeDateValidFrom" > '1979-12-31' AND "prlLicenseeDateValidFrom" NOT IN ('9999-12-31', 'infinity')
GROUP BY 1
