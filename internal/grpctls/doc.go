// Package grpctls gives a gRPC channel its transport credentials, and recovers the
// reason why they failed, which gRPC reduces to text. It is safe for concurrent use.
package grpctls
