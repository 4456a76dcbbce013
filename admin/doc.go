// Package admin is what lies behind `baton check` and `baton status`.
//
// [Check] runs inside a node, as the view baton.check. [RequestCheck],
// [StatusFromNode] and [StatusFromCoordinator] are the asking side.
//
// A check reads the catalog and every tree in one snapshot, and takes no lock.
// That is sound because a transaction changes a row together with its index
// entries, and a tree together with its definition, and because a dropped
// tree's pages stay as they were. It holds one row at a time, so its memory
// follows the number of tables and not their size.
package admin
