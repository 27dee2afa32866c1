CREATE TABLE well (id int PRIMARY KEY, name text, "wlbCode" text, url text, kind text, field int, "two words" text);
CREATE TABLE field (id int PRIMARY KEY, name text, founded date);
CREATE TABLE "Mixed" ("ID" int, "Name" text);
