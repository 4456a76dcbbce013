// Package sysbench is the workload of `baton bench sysbench`: the tables and
// statements of sysbench's OLTP tests, one round trip for each statement, with the
// sharing rate of the PG-RAC paper.
//
// With a sharing rate, each node has an equal hot range of each table, and the
// remaining keys are shared. That percentage of a client's accesses go to the shared
// range, and the rest to its node's own. A row's k is drawn near its id, where
// sysbench draws it from the whole table; otherwise all nodes would share every
// page of the index on k, whatever the rate.
package sysbench
