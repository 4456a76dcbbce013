// Package porttest finds free ports on loopback, for servers that a test starts by address.
package porttest
