// Package faultrun runs package history's transactions over SQL on every node
// of a real cluster, while a seeded nemesis fails its roles, and then checks
// what the clients saw. The tests with processes and with containers share it,
// and each supplies its own ways of failing a role.
//
// Beyond the history, a run demands that:
//
//   - no transaction takes longer than enginetest.Patience;
//   - a client gets only errors that tell it to retry, or that its outcome is unknown;
//   - while only nodes are down, every other node commits;
//   - once a fault is healed, every node commits, with no operator.
//
// A run is a series of rounds. Each has every kind of fault once, and a database
// and a history of its own, so a long run needs no more memory than a short one.
// A seed fixes the faults and each client's choices, but not their timing.
package faultrun
