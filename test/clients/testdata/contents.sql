-- Every row of every table, view and sequence, who may use the views, and what the defaults give.
\pset format unaligned
\pset null '(null)'
SELECT format('SELECT %L AS relation', n.nspname || '.' || relname),
       format(CASE relkind WHEN 'S' THEN 'SELECT last_value, is_called FROM %I.%I' ELSE 'SELECT * FROM %I.%I t ORDER BY t::text COLLATE "C"' END,
              n.nspname, relname)
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'v', 'S') AND n.nspname NOT IN ('pg_catalog', 'information_schema')
ORDER BY n.nspname, relname \gexec
SELECT relname, relowner::regrole, ARRAY(SELECT unnest(relacl::text[]) ORDER BY 1) FROM pg_class WHERE relname LIKE 'v\_%' ORDER BY 1;
BEGIN;
INSERT INTO defaults DEFAULT VALUES RETURNING *;
ROLLBACK;
