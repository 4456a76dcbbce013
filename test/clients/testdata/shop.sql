CREATE SCHEMA audit;
CREATE SEQUENCE ticket AS integer START 100 INCREMENT 5 CACHE 1;
CREATE TABLE customer (
    id serial PRIMARY KEY,
    email varchar(80) NOT NULL UNIQUE CHECK (email LIKE '%@%'),
    name text DEFAULT 'anonymous',
    gone int,
    tier varchar(10) NOT NULL DEFAULT 'basic' CHECK (tier IN ('basic', 'gold')),
    country char(2),
    active boolean NOT NULL DEFAULT true,
    tags text[] DEFAULT '{}',
    profile jsonb,
    born date,
    created timestamptz(3) NOT NULL DEFAULT now()
);
ALTER TABLE customer DROP COLUMN gone;
CREATE TABLE "Order" (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    customer_id int NOT NULL REFERENCES customer ON DELETE CASCADE,
    reference uuid,
    total numeric(10,2) NOT NULL DEFAULT 0 CONSTRAINT sane_total CHECK (total >= 0 AND total < 1000000.5),
    placed timestamp DEFAULT CURRENT_TIMESTAMP,
    wait interval DEFAULT '1 day',
    ticket int DEFAULT nextval('ticket')
);
CREATE TABLE line (
    order_id bigint REFERENCES "Order" ON UPDATE CASCADE ON DELETE RESTRICT,
    "position" smallint CHECK ("position" BETWEEN 1 AND 99),
    weight double precision DEFAULT -1,
    photo bytea,
    pounds double precision GENERATED ALWAYS AS (weight * 2.2) STORED,
    PRIMARY KEY (order_id, "position")
);
CREATE TABLE audit.event (at time, order_id bigint, "position" smallint, note json, FOREIGN KEY (order_id, "position") REFERENCES line);
CREATE INDEX order_by_customer ON "Order" (customer_id, placed DESC);
CREATE UNIQUE INDEX customer_lower_email ON customer (lower(email));
CREATE INDEX customer_active ON customer (country NULLS FIRST) WHERE active AND born IS NOT NULL;
CREATE VIEW spending AS
    SELECT c.id, c.email, count(o.id) AS orders, sum(o.total) AS total
    FROM customer c LEFT JOIN "Order" o ON o.customer_id = c.id GROUP BY c.id, c.email;
COMMENT ON TABLE customer IS 'People who buy';
COMMENT ON COLUMN customer.email IS 'It''s unique';

INSERT INTO customer (email, name, tier, country, tags, profile, born, created) VALUES
    ('zoe@example.com', E'Zoë\t\\ "Z"\n', 'gold', 'NL', '{a,"b c",NULL}', '{"n": [1, 2.50]}', '1990-02-28', '2024-01-01 10:00+01'),
    ('al@example.com', NULL, 'basic', NULL, DEFAULT, NULL, NULL, '2024-06-01 00:00Z');
INSERT INTO "Order" (customer_id, reference, total, placed) VALUES
    (1, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 12.5, '2024-02-01 08:00:00.25'), (1, NULL, 7, NULL);
INSERT INTO line VALUES (1, 1, 0.1, '\x00ff5c'), (1, 2, 'Infinity', NULL);
INSERT INTO audit.event VALUES ('23:59:59', 1, 2, '{"b": 1,  "a": 2}');
