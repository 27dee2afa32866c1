-- Every row below is invented. The companies, fields and wellbores do not exist.

CREATE TABLE company (
    id   integer PRIMARY KEY,
    name text NOT NULL
);

CREATE TABLE field (
    id          integer PRIMARY KEY,
    name        text NOT NULL,
    status      text NOT NULL CHECK (status IN ('PLANNED', 'PRODUCING', 'SHUT DOWN')),
    operator_id integer REFERENCES company -- NULL: there is none, or it is not on record
);

CREATE TABLE wellbore (
    id         integer PRIMARY KEY,
    name       text NOT NULL,
    purpose    text NOT NULL CHECK (purpose IN ('WILDCAT', 'APPRAISAL', 'PRODUCTION', 'INJECTION')),
    depth_m    integer NOT NULL,
    completed  date, -- NULL: still being drilled
    driller_id integer NOT NULL REFERENCES company,
    field_id   integer REFERENCES field -- NULL: outside any field
);

CREATE TABLE production (
    field_id integer REFERENCES field,
    year     integer,
    oil_msm3 numeric(6, 2) NOT NULL, -- million standard cubic metres
    PRIMARY KEY (field_id, year)
);

INSERT INTO company VALUES
    (1, 'Walrus Petroleum'),
    (2, 'Lunde & Terne Energi'),
    (3, 'Narwhal Drilling');

INSERT INTO field VALUES
    (1, 'Blåbær',    'PRODUCING', 1),
    (2, 'Multe',     'PRODUCING', 2),
    (3, 'Tyttebær',  'PRODUCING', NULL),
    (4, 'Krekling',  'SHUT DOWN', 1),
    (5, 'Bringebær', 'PLANNED',   NULL);

INSERT INTO wellbore VALUES
    (1, '91/1-1',   'WILDCAT',    3120, '2009-05-14', 1, 1),
    (2, '91/1-2',   'APPRAISAL',  3340, '2010-08-02', 3, 1),
    (3, '91/1-A-1', 'PRODUCTION', 4210, '2014-03-21', 3, 1),
    (4, '91/1-A-2', 'INJECTION',  3980, '2015-11-09', 3, 1),
    (5, '92/4-1',   'WILDCAT',    2650, '2012-06-30', 2, 2),
    (6, '92/4-B-1', 'PRODUCTION', 2900, '2017-01-17', 2, 2),
    (7, '93/7-C-1', 'PRODUCTION', 5105, '2020-09-05', 3, 3),
    (8, '94/2-1',   'WILDCAT',    1875, '2021-04-12', 1, NULL),
    (9, '95/3-1',   'APPRAISAL',  4460, NULL,         2, 5);

INSERT INTO production VALUES
    (1, 2021, 4.25), (1, 2022, 3.95), (1, 2023, 3.10),
    (2, 2022, 1.50), (2, 2023, 2.25),
    (3, 2023, 0.80),
    (4, 2021, 0.15);
