// Package backup copies a cluster's store to one file while it is in use, and
// fills an empty store from such a file. It uses only storage.Store, so a backup
// of any store restores into any other.
//
// A cut is where all the logs ended at one instant. The coordinator names a first
// cut, and takes a checkpoint. The backup then scans the pages and the outcomes,
// with no snapshot, and meanwhile follows every log from that cut into a temporary
// file. The coordinator truncates no log past what has been followed. Then it names
// a last cut. The records between the two follow the pages in the file, merged by
// GSN, and a restore redoes them.
//
// Invariants:
//   - Every copied page is as it stood at some time between the cuts. So the
//     records bring it to the last cut.
//   - A page that has changes between the cuts and was not copied was either made
//     or removed between them, and that record is there too.
//   - The counters are read after the cut, so no id in the backup is issued again.
//   - No byte of a file is used before its checksum has been verified, and a file
//     is whole only with its last section.
//   - A store that is being restored cannot be claimed by a coordinator.
//
// format.go describes the file. The package has no locks.
package backup
