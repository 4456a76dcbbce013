-- Owners and privileges, after roles.sql and everything.sql.
CREATE SCHEMA kept AUTHORIZATION keeper;
GRANT USAGE ON SCHEMA kept TO clerks;
GRANT CREATE ON SCHEMA public TO keeper;
REVOKE USAGE ON SCHEMA public FROM PUBLIC;
GRANT USAGE ON SCHEMA public TO keeper, clerks;
ALTER TABLE counted OWNER TO "Odd ""role""=,/";
ALTER SCHEMA empty OWNER TO clerks;
GRANT ALL ON kinds TO keeper WITH GRANT OPTION;
GRANT SELECT, UPDATE ("a b", "1") ON "Odd ""schema""."."select; --" TO "Odd ""role""=,/", PUBLIC;
GRANT USAGE, SELECT ON SEQUENCE restarted, counted_always_seq TO clerks;
GRANT SELECT ON v_table TO clerks;
ALTER DEFAULT PRIVILEGES FOR ROLE keeper IN SCHEMA kept GRANT SELECT ON TABLES TO clerks;
ALTER DEFAULT PRIVILEGES FOR ROLE keeper GRANT USAGE ON SEQUENCES TO PUBLIC;
ALTER DEFAULT PRIVILEGES FOR ROLE clerks REVOKE TRUNCATE ON TABLES FROM clerks;

SET ROLE keeper;
GRANT SELECT, INSERT (id) ON kinds TO clerks;
CREATE TABLE kept.ledger (id serial PRIMARY KEY, entry text);
INSERT INTO kept.ledger (entry) VALUES ('first');
REVOKE DELETE ON kept.ledger FROM keeper;
CREATE VIEW kept.v_entries AS SELECT entry FROM kept.ledger;
RESET ROLE;
