// Package ddl runs the statements that define databases, tables and indexes.
//
// Each is part of its transaction. It locks a table before it reads the
// definition that it will change: exclusively, or against writers to add an
// index. It never changes a tree's meaning in place. TRUNCATE and ADD PRIMARY KEY
// make new trees and drop the old ones, which an abort undoes for free.
package ddl
