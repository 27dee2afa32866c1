SELECT l."prlName", c."cmpLongName", h."prlLicenseeDateValidFrom"
FROM licence_licensee_hst h
JOIN licence l USING ("prlNpdidLicence")
JOIN company c USING ("cmpNpdidCompany")
WHERE h."prlLicenseeDateValidFrom" > '1979-12-31' AND h."prlLicenseeDateValidFrom" NOT IN ('9999-12-31', 'infinity')
ORDER BY l."prlName" COLLATE "C", h."prlLicenseeDateValidFrom"
