\l postgres
\dn
\d
\dt
\dt audit.*
\di
\dv
\ds
\d customer
\d "Order"
\d line
\d audit.event
\d spending
\d ticket
\d customer_id_seq
\d "Order_id_seq"
\d order_by_customer
\d customer_active
\d customer_lower_email
\d+ customer
\df
\dT
\du postgres
\copy (SELECT id, email, name, tags FROM customer ORDER BY id) TO STDOUT CSV HEADER
SELECT * FROM pg_tables WHERE schemaname IN ('public', 'audit') ORDER BY 1, 2;
SELECT * FROM pg_indexes WHERE schemaname = 'public' ORDER BY 2, 3;
SELECT conrelid::regclass, conname, contype, conkey, confkey, pg_get_constraintdef(oid)
    FROM pg_constraint WHERE connamespace = 'public'::regnamespace ORDER BY conname;
SELECT * FROM information_schema.tables WHERE table_schema = 'audit';
SELECT * FROM information_schema.columns WHERE table_schema IN ('public', 'audit') AND table_name <> 'spending'
    ORDER BY table_name, ordinal_position;
SELECT * FROM information_schema.table_constraints WHERE table_schema = 'public' AND constraint_name !~ 'not_null' ORDER BY 3;
SELECT * FROM information_schema.key_column_usage WHERE table_schema IN ('public', 'audit') ORDER BY 3, ordinal_position;
SELECT * FROM information_schema.constraint_column_usage WHERE table_schema = 'public' ORDER BY constraint_name, column_name;
SELECT * FROM information_schema.referential_constraints ORDER BY 3;
SELECT * FROM information_schema.sequences ORDER BY 3;
\dy
\ddp
\dX
\des
\df+
\set FETCH_COUNT 1
SELECT email FROM customer ORDER BY id;
\unset FETCH_COUNT
