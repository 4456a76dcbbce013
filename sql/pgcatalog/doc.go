// Package pgcatalog presents Baton's catalog as PostgreSQL's: the relations of
// pg_catalog and information_schema, and the functions that describe objects.
//
// Nothing is stored. A statement that needs the catalog reads it once, with its
// transaction's own changes, and every relation and function in that statement
// answers from that snapshot. To the planner the relations are ordinary views.
// A relation for a feature that Baton lacks, such as pg_trigger, is empty.
//
// A Reader belongs to one connection. There are no locks.
package pgcatalog
