-- What a folder of format 3 or later holds beside release.sql, in the same two parts.
CREATE ROLE staff;
CREATE ROLE librarian LOGIN PASSWORD 'first' CONNECTION LIMIT 9 IN ROLE staff;
CREATE ROLE visitor LOGIN PASSWORD 'visitor' VALID UNTIL '2999-01-01 00:00+00';
CREATE SCHEMA office AUTHORIZATION librarian;
GRANT SELECT, DELETE ON book, author TO staff;
GRANT SELECT (title) ON book TO visitor;
ALTER ROLE librarian SET statement_timeout = '1h';
ALTER DEFAULT PRIVILEGES FOR ROLE librarian GRANT SELECT ON TABLES TO visitor;
-- second part
ALTER ROLE librarian PASSWORD 'second';
REVOKE DELETE ON author FROM staff;
ALTER VIEW shelf OWNER TO librarian;
ALTER DATABASE postgres SET work_mem = '8MB';
ALTER ROLE librarian IN DATABASE postgres SET search_path = office, public;
