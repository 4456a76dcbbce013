TABLE customer ORDER BY id;
TABLE "Order" ORDER BY id;
TABLE line ORDER BY 1, 2;
TABLE audit.event;
TABLE spending ORDER BY id;
INSERT INTO customer (email) VALUES ('new@example.com') RETURNING id, name, tier, tags;
INSERT INTO "Order" (customer_id) VALUES (3) RETURNING id, total, wait, ticket;
DELETE FROM customer WHERE id = 3;
SELECT count(*) FROM "Order";
