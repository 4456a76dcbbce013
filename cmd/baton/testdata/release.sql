-- What each *.zip and *.backup holds. The first part was followed by a clean stop. The
-- second ran on another node, and then the process was killed with its last
-- transaction open, so that it is in the log alone.
CREATE TABLE author (id serial PRIMARY KEY, name text NOT NULL UNIQUE, born date, tags text[], extra jsonb);
CREATE TABLE book (
	id bigint GENERATED ALWAYS AS IDENTITY (CACHE 1) PRIMARY KEY,
	author int NOT NULL REFERENCES author ON DELETE CASCADE,
	title text, price numeric(8, 2) CHECK (price > 0));
CREATE INDEX ON book (author, price DESC);
CREATE INDEX ON book (lower(title)) WHERE price > 200;
CREATE TABLE note (body text);
CREATE TABLE dropped AS SELECT generate_series(1, 500) AS n;
CREATE VIEW shelf AS SELECT name, count(*) AS books FROM author a JOIN book b ON b.author = a.id GROUP BY name;
INSERT INTO author (name, born, tags, extra)
	SELECT 'author ' || n, date '1900-01-01' + n, ARRAY['a', n::text], jsonb_build_object('n', n) FROM generate_series(1, 10) n;
INSERT INTO book (author, title, price) SELECT 1 + n % 10, 'Title ' || n, n / 2.0 FROM generate_series(1, 300) n;
DROP TABLE dropped;
SELECT pg_advisory_lock(7);
-- second part
INSERT INTO book (author, title, price) SELECT 1 + n % 10, 'Title ' || n, n / 2.0 FROM generate_series(301, 600) n;
UPDATE book SET price = price + 1 WHERE author = 2;
DELETE FROM author WHERE id = 3;
ALTER TABLE note ADD seen boolean DEFAULT true;
INSERT INTO note (body) VALUES (repeat('long ', 4000));
BEGIN;
DELETE FROM book WHERE author = 4;
SELECT nextval('book_id_seq');
