// Package storagetest is the conformance suite for implementations of
// storage.Store. It checks the invariants of that package through the interface
// alone, also while calls race each other.
package storagetest
