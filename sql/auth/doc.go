// Package auth handles passwords: it turns them into SCRAM-SHA-256 verifiers, checks
// them against verifiers, and hides them in the text of statements.
//
// No password is kept, and no error quotes one. A Checker's mutex is a leaf.
package auth
