"""Uses psycopg 3 on the shop schema, and prints what it sees."""
import datetime
import decimal
import sys
import uuid

import psycopg
from psycopg.types import TypeInfo
from psycopg.types.json import Jsonb

VALUES = [
    None, True, 7, 2**40, 1.5, decimal.Decimal("-12.340"), "Zoë", b"\x00\xff", [1, None, 3], uuid.UUID(int=5),
    datetime.date(2024, 2, 29), datetime.time(1, 2, 3), datetime.timedelta(days=1, seconds=5), Jsonb({"a": [1]}),
    datetime.datetime(2024, 1, 1, 12), datetime.datetime(2024, 1, 1, 12, tzinfo=datetime.timezone.utc),
]

with psycopg.connect(sys.argv[1]) as conn:
    for binary in (False, True):
        for value in VALUES:
            cursor = conn.execute("SELECT %s", [value], binary=binary)
            print(cursor.description[0].type_code, cursor.fetchall())
        print(conn.execute("SELECT * FROM customer ORDER BY id", binary=binary).fetchall())
    print(TypeInfo.fetch(conn, "uuid"))

    conn.execute("CREATE TABLE scratch (id int PRIMARY KEY, note text)")
    cursor = conn.cursor()
    cursor.executemany("INSERT INTO scratch VALUES (%s, %s)", [(i, str(i)) for i in range(10)])
    with cursor.copy("COPY scratch FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4", "text"])
        copy.write_row((10, None))
    with cursor.copy("COPY (SELECT * FROM scratch WHERE id > 8 ORDER BY id) TO STDOUT") as copy:
        print(list(copy.rows()))
    try:
        with conn.transaction():
            conn.execute("INSERT INTO scratch VALUES (11), (%s)", [1])
    except psycopg.errors.UniqueViolation as error:
        print(error.diag.constraint_name, error.diag.message_detail)
    with conn.pipeline():
        cursors = [conn.execute("SELECT count(*) FROM scratch WHERE id >= %s", [i], prepare=True) for i in range(3)]
    print([c.fetchone() for c in cursors])
    with conn.cursor("named", scrollable=True) as named:
        named.execute("SELECT id FROM scratch WHERE id > %s ORDER BY id", [2])
        named.scroll(3)
        print(named.fetchmany(2), named.scroll(1, "absolute"), list(named))
    conn.rollback()
    print(conn.execute("SELECT to_regclass('scratch')").fetchone())
