package conn

// SetWorkMem gives a new connection less memory than the settings allow.
func (c *Conn) SetWorkMem(bytes int64) {
	c.settings.Current.Spill.WorkMem, c.settings.Current.Spill.MaintenanceMem = bytes, bytes
}
