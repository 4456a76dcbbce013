// Package memory keeps a process within its memory, by telling work that is about
// to take much of it to spill or to fail.
//
// It measures what the process really holds, so nothing has to be given back, and
// memory that nobody asked for is counted too. There are three lines. Past the first,
// work that can use temporary files does. Past the second, requests fail with 53200, and
// what is left is for small statements, which never ask. Past the last, work that
// cannot be refused is dropped.
//
// A measurement gives a line some credit, from which requests are served with no
// lock. The one mutex is a leaf, and may be held across a garbage collection.
package memory
