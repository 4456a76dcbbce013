// Package certs makes a cluster's certificates, and turns a host's folder of
// them into TLS configurations.
//
// A host's folder holds ca.crt, cluster.crt and cluster.key. A client's holds
// ca.crt alone. A cluster certificate is one that ca.crt vouches for, whose
// subject has the organizational unit "baton-cluster", or "baton-cluster:NAME"
// where clusters share an authority. Roles admit each other only with the same
// unit, and all who have it are trusted alike.
//
// A [Set] reads its files again for each handshake, and keeps what it had while
// they are unusable. Its one mutex is held only to compare and parse them.
package certs
