CREATE ROLE readers;
CREATE USER app CREATEDB CONNECTION LIMIT 4 VALID UNTIL '2040-01-01' IN ROLE readers, pg_monitor;
COMMENT ON ROLE app IS 'the application';
CREATE DATABASE store OWNER app;
REVOKE CONNECT ON DATABASE store FROM PUBLIC;
ALTER ROLE app SET lock_timeout = '1s';
ALTER ROLE app IN DATABASE store SET search_path = sales, public;
\connect store
CREATE SCHEMA sales AUTHORIZATION app;
GRANT USAGE ON SCHEMA sales TO readers;
ALTER DEFAULT PRIVILEGES FOR ROLE app IN SCHEMA sales GRANT SELECT ON TABLES TO readers;
SET ROLE app;
CREATE TABLE sales.item (id serial PRIMARY KEY, note text);
CREATE VIEW sales.notes AS SELECT note FROM sales.item;
GRANT UPDATE (note) ON sales.item TO readers WITH GRANT OPTION;
\du
\du+
\dp sales.*
\dn+
\l store
\ddp
\drds
\dtvsi sales.*
