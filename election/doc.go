// Package election elects the coordinator through etcd, and keeps its state there.
//
// A cluster has three keys under its prefix:
//
//	term    a random token for the last election, or nothing after a resignation
//	leader  the winner's name, on a lease that it keeps renewing
//	state   a gtm.State, whose version covers all three
//
// A term lasts until the token changes, and every read and write in it is
// conditional on that. The lease only tells the others when to try. They give a
// leader whose lease has gone a moment to take a new one, because etcd can drop a
// lease through no fault of its holder: a member that led, was frozen and wakes
// may revoke them all.
//
// Any call may reach etcd more than once, and late. A slow one is sent again
// beside itself, so that a frozen member delays nothing by much.
package election
