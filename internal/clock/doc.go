// Package clock measures time for rights that must run out while a machine is suspended.
package clock
