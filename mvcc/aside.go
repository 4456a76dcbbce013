package mvcc

// Aside starts an independent transaction on the same engine, for work or locks
// that must outlast t. A draining node neither refuses it nor waits for it.
func (t *Txn) Aside() *Txn {
	return &Txn{Claims: t.Claims, engine: t.engine, forest: t.engine.forest, scratch: scratches.Get().(*scratch), aside: true}
}
