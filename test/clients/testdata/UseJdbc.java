import java.math.BigDecimal;
import java.sql.*;
import java.time.LocalDate;
import java.util.UUID;

/** Uses pgjdbc on the shop schema, and prints what it sees. */
public class UseJdbc {
    public static void main(String[] args) throws SQLException {
        try (Connection conn = DriverManager.getConnection(args[0], "postgres", "")) {
            conn.setAutoCommit(false);
            write(conn);
            conn.rollback();
            describe(conn.getMetaData());
        }
    }

    static void write(Connection conn) throws SQLException {
        conn.createStatement().execute(
            "CREATE TABLE scratch (id serial PRIMARY KEY, price numeric(6,2), day date, at timestamp, ref uuid, data bytea, sizes int[])");
        PreparedStatement insert = conn.prepareStatement("INSERT INTO scratch VALUES (DEFAULT, ?, ?, ?, ?, ?, ?)", new String[] {"id"});
        for (int i = 0; i < 8; i++) {
            insert.setBigDecimal(1, new BigDecimal(i + ".25"));
            insert.setObject(2, LocalDate.of(2024, 2, 20 + i));
            insert.setTimestamp(3, Timestamp.valueOf("2024-01-01 10:00:00.5"));
            insert.setObject(4, new UUID(0, i));
            insert.setBytes(5, new byte[] {0, (byte) i});
            insert.setArray(6, conn.createArrayOf("int4", new Integer[] {i, null}));
            insert.addBatch();
        }
        insert.executeBatch();
        print(insert.getGeneratedKeys());

        // From its fifth run a statement is prepared on the server, and its results are binary.
        PreparedStatement select = conn.prepareStatement("SELECT id, price, day, at, ref FROM scratch WHERE id > ? ORDER BY id");
        select.setFetchSize(2);
        for (int i = 0; i < 7; i++) {
            select.setInt(1, i);
            print(select.executeQuery());
        }
        Savepoint savepoint = conn.setSavepoint();
        try {
            conn.createStatement().execute("UPDATE scratch SET id = 1");
        } catch (SQLException e) {
            System.out.println(e.getSQLState());
            conn.rollback(savepoint);
        }
        ResultSet rows = conn.createStatement().executeQuery("SELECT data, sizes FROM scratch WHERE id = 2");
        System.out.println(rows.getMetaData().getColumnTypeName(2));
        ResultSetMetaData meta = conn.prepareStatement("SELECT id, day AS d, id + 1 FROM scratch").getMetaData();
        for (int i = 1; i <= 3; i++) {
            System.out.println(meta.getTableName(i) + " " + meta.isAutoIncrement(i) + " " + meta.isNullable(i));
        }
        print(rows);
    }

    static void describe(DatabaseMetaData meta) throws SQLException {
        System.out.println(meta.getDatabaseProductName() + " " + meta.getDatabaseMajorVersion());
        print(meta.getCatalogs());
        print(meta.getSchemas());
        print(meta.getTables(null, "public", "%", null));
        print(meta.getColumns(null, "public", "%", "%"));
        print(meta.getPrimaryKeys(null, "public", "line"));
        print(meta.getImportedKeys(null, "audit", "event"));
        print(meta.getExportedKeys(null, "public", "customer"));
        print(meta.getIndexInfo(null, "public", "Order", false, true), "INDEX_NAME", "NON_UNIQUE", "COLUMN_NAME", "ASC_OR_DESC");
    }

    /** Prints the named columns, or all of them. */
    static void print(ResultSet rows, String... names) throws SQLException {
        int count = names.length > 0 ? names.length : rows.getMetaData().getColumnCount();
        while (rows.next()) {
            for (int i = 0; i < count; i++) {
                System.out.print((names.length > 0 ? rows.getString(names[i]) : rows.getString(i + 1)) + "|");
            }
            System.out.println();
        }
    }
}
