// Package page defines page ids, the page format, and the changes that can be
// made to a page.
//
// A page is one byte slice with no free space inside, the same in memory, on
// the network and in storage. Numbers are little-endian.
//
//	offset size
//	0      4    CRC-32C of the rest, valid in storage only
//	4      1    format version
//	5      1    level in the tree; 0 is a leaf
//	6      2    length of the low key
//	8      2    length of the high key
//	10     1    1 in a tombstone, which is all that is left of a removed page
//	11     1    zero
//	12     4    number of cells
//	16     8    GSN of the last change
//	24     8    right sibling; 0 if there is none
//	32     8    page number
//	40     4    database
//	44          low key, high key, the cells in key order, each cell's 4-byte offset
//
// A cell is a 2-byte key length, the key, and a body that runs to the next
// cell. This package does not look inside bodies. A page covers the keys from
// its low key up to but not including its high key; without a right sibling it
// has no upper bound.
//
// Apply is the only way to change a page's shape, in normal work and in redo
// alike. Changes name slots and byte offsets, so redo must meet exactly the
// shape that the change first met. Bytes inside a body may be overwritten
// without a change, since that moves nothing.
package page
