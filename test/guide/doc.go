// Package guide follows docs/operations.md as it is written, in containers that
// run systemd and sshd, and checks after each section that it did what it says.
package guide
