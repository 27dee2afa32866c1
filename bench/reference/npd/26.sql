SELECT "prlNpdidLicence", "cmpNpdidCompany", "prlLicenseeDateValidFrom", "prlLicenseeDateValidTo", "prlLicenseeInterest"
FROM licence_licensee_hst
WHERE "prlLicenseeDateValidFrom" > '1996-01-01' AND "prlLicenseeDateValidFrom" NOT IN ('9999-12-31', 'infinity')
