// Package logtest lets a test read a log while it is being written.
package logtest
