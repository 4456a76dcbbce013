// Package rig runs the servers of the comparison, and reads their meters.
//
// A server is PostgreSQL, `baton dev`, or a cluster of separate processes. Each
// listens on loopback, keeps its files in the rig's temporary folder, and has
// each of its processes in a cgroup that counts its CPU time and may cap it.
// The cgroups are children of the one that this process was started in.
//
// A Rig is for one goroutine. Closing it ends the processes that it started,
// and removes its cgroups and its folder.
package rig
