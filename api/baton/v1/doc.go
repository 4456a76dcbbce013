// Package batonv1 is the public gRPC SQL service, generated from sql.proto,
// which documents the protocol. Go programs are better served by package client.
package batonv1

// The metadata keys that carry a node's password. Either will do; only the
// second can hold a password that is not printable ASCII.
const (
	PasswordKey       = "baton-password"
	BinaryPasswordKey = "baton-password-bin"
)

// UserKey is a metadata key that repeats a request's user. It is needed only for a
// large request on a network connection where no call has logged in yet.
const UserKey = "baton-user"

// MaxRequestSize is the size in bytes of the largest request that a node accepts.
const MaxRequestSize = 256 << 20
