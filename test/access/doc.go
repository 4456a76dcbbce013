// Package access tests who may log in and what they may do, by every protocol and across
// nodes. The rules of each statement are in the scripts of sql/conn.
package access
