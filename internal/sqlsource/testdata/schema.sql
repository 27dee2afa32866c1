CREATE SCHEMA other;
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE TYPE point2 AS (x int, y int);
CREATE TABLE pump (
  id int PRIMARY KEY, key text, make varchar(20), model text, "Mixed" text, mixed text, site int,
  day date, year int, text text, "time" timestamp, zone text, ok bool, code char(4), price numeric, "a""b" int,
  spec jsonb, tags text[], mood mood, at point2, "values" int, "precision" int, "Ünï" text, share int
);
INSERT INTO pump VALUES
  (1, 'k1', 'Acme', 'P9', 'Upper', 'lower', 10, '2020-03-04', 1999, 't', '2020-03-04 05:06', 'UTC', true, 'a', 1.0, 7,
   '{"bar": 12, "seal": {"type": "dry"}}', '{a,b}', 'glad', (1, NULL), 5, 1, 'u', 1),
  (2, 'it''s', 'Acme', NULL, 'a\b', '--', 10, '2021-12-31', 2, NULL, NULL, 'UTC', false, 'a b', 1.00, NULL,
   '{}', NULL, 'sad', (1, 2), 6, 2, NULL, 2),
  (3, NULL, 'Bolt', 'x;y', NULL, 'B', 20, NULL, -1, '1', '1999-01-01', NULL, NULL, NULL, 2, -3,
   NULL, '{}', NULL, NULL, NULL, NULL, NULL, NULL);
CREATE TABLE site (site int PRIMARY KEY, name text, make text);
INSERT INTO site VALUES (10, 'North', 'Acme'), (20, 'South', NULL), (30, NULL, 'Bolt');
CREATE TABLE visit (id int, site int, who text, big bigint);
INSERT INTO visit VALUES (1, 10, 'Ada', 1), (1, 10, 'Ada', 1), (2, 20, 'Bob', 2), (NULL, 30, 'Cy', NULL);
CREATE TABLE other.site (site int, code text);
INSERT INTO other.site VALUES (10, 'a '), (40, 'z');
CREATE TABLE other.hidden (x int);
CREATE TABLE a_name_that_is_longer_than_the_sixty_three_bytes_that_postgresql_keeps (x int);
CREATE TABLE parent (x int);
CREATE TABLE child () INHERITS (parent);
INSERT INTO child VALUES (1);
CREATE VIEW acme AS SELECT id, model FROM pump WHERE make = 'Acme';
CREATE FUNCTION twice(x int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 2 * x';
CREATE FUNCTION label(pump) RETURNS text IMMUTABLE LANGUAGE sql AS 'SELECT $1.make';
