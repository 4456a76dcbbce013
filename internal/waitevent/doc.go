// Package waitevent lets code at any layer say what a statement is waiting for,
// so that pg_stat_activity can show it. The statement's context carries a Slot.
// Finding that costs a little, so only code that is about to wait looks for it.
package waitevent
