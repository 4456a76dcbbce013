-- Roles, for pg_dumpall to carry. The password is "secret".
CREATE ROLE clerks;
CREATE ROLE "Odd ""role""=,/" NOINHERIT CREATEDB CREATEROLE;
CREATE ROLE keeper LOGIN CONNECTION LIMIT 7 VALID UNTIL '2999-01-01 00:00+00'
    PASSWORD 'SCRAM-SHA-256$4096:UowMxC/T4yNypm5P5eWkHA==$P4TtHJqPZUdEMm9WYfUvgIJ9GDkRBjibp6Pyvq17Xk4=:iXT48XvDjar1/WeFTA8Lbd9Ymn6UinBFD85+oQtCG+E=';
CREATE ROLE reader LOGIN IN ROLE pg_read_all_data;
CREATE ROLE stranger LOGIN VALID UNTIL 'infinity';
CREATE ROLE chief SUPERUSER;
GRANT clerks TO keeper WITH ADMIN OPTION;
GRANT clerks, pg_monitor TO "Odd ""role""=,/";
COMMENT ON ROLE clerks IS 'a group';
ALTER ROLE clerks SET search_path = "$user", "Odd ""schema"".", public;
ALTER ROLE keeper SET statement_timeout = '1h';
