// Package backup copies a cluster's store to one file while it is in use, and
// fills an empty store from such a file. It uses only storage.Store, so a backup
// of any store restores into any other.
//
// A backup scans the pages and the outcomes, with no snapshot, and meanwhile
// follows every log into a temporary file. The coordinator truncates no log past
// what has been followed. Then the coordinator names a cut: where all the logs
// ended at one instant. The records up to there follow the pages in the file,
// merged by GSN, and a restore redoes them.
//
// Invariants:
//   - The logs are followed from before the scans, and cut after them. So the
//     records bring every copied page to the cut, and nothing copied is past it.
//   - The counters are read after the cut, so no id in the backup is issued again.
//   - No byte of a file is used before its checksum has been verified, and a file
//     is whole only with its last section.
//   - A store that is being restored cannot be claimed by a coordinator.
//
// format.go describes the file. The package has no locks.
package backup
