// Package shell is `baton sql`: it reads SQL from a terminal, a script or an
// argument, runs it through package client, and prints the results.
//
// At a terminal an error is printed and the shell goes on. Anywhere else the
// first error ends the run, and is returned with the line on which it lies.
// Results go to standard output; errors, notices and chatter to standard error.
package shell
