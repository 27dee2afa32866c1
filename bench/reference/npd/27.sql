SELECT h."prlNpdidLicence", h."cmpNpdidCompany", h."prlLicenseeDateValidFrom", h."prlLicenseeDateValidTo",
  h."prlLicenseeInterest", c."cmpLongName"
FROM licence_licensee_hst h
JOIN company c USING ("cmpNpdidCompany")
WHERE h."prlLicenseeDateValidFrom" > '2005-01-01' AND h."prlLicenseeDateValidFrom" NOT IN ('9999-12-31', 'infinity')
