// Package acl says what roles may do to objects, by PostgreSQL's rules: privileges,
// the lists that grant them, and how GRANT, REVOKE and a new owner change a list.
//
// It stores nothing and takes no lock. An Actor and a List are never changed once
// they are made, so they may be shared.
package acl
