// Package release says which release a binary is.
package release
