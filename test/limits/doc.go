// Package limits tests docs/limits.md as a client does, over each protocol.
package limits
