// Package conn holds the state of a client's connection, whatever its protocol:
// its transaction, settings, prepared statements and portals.
//
// Plans are cached per node by the shape of a statement's text, so a repeated
// shape is not parsed, bound or planned. Every execution follows one recipe:
//
//  1. Lock the plan's tables.
//  2. Check that the catalog version is still the plan's, or else plan again.
//  3. Start the statement, which under REPEATABLE READ may take the snapshot.
//  4. If that snapshot predates the catalog, plan again, privately.
//
// A plan belongs to one role, and says whether that role may run it. Privileges are
// part of the catalog, so step 2 is all that checking them again takes. Before it,
// any role but postgres waits for the changes to them that were acknowledged.
//
// A transaction that plans privately, because of step 4 or because it has run
// DDL, shares no plan with any other.
//
// The plan cache's mutex is a leaf, and the only lock here: package activity has
// those under which others watch a connection.
package conn
