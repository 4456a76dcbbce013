-- Every row of every table, view and sequence, and what the defaults give.
\pset null '(null)'
SELECT format('SELECT %L AS relation', n.nspname || '.' || relname),
       format(CASE relkind WHEN 'S' THEN 'SELECT last_value, is_called FROM %I.%I' ELSE 'SELECT * FROM %I.%I t ORDER BY t::text COLLATE "C"' END,
              n.nspname, relname)
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'v', 'S') AND n.nspname NOT IN ('pg_catalog', 'information_schema')
ORDER BY n.nspname, relname \gexec
BEGIN;
INSERT INTO defaults DEFAULT VALUES RETURNING *;
ROLLBACK;
