package postgres

// PoolSize returns how many connections Open would allow. A URL that it would refuse counts as one that does not say.
func PoolSize(url string, opt Options) int {
	if opt.MaxConns > 0 {
		return opt.MaxConns
	}
	if config, err := parseURL(url, opt); err == nil {
		return int(config.MaxConns)
	}
	return defaultMaxConns
}

// Connections counts those of a pool.
type Connections struct{ Busy, Idle, Max int }

// Connections tells how the pool is used just now. An engine without PostgreSQL has a nil DB, and so none.
func (db *DB) Connections() Connections {
	if db == nil {
		return Connections{}
	}
	stat := db.pool.Stat()
	return Connections{Busy: int(stat.AcquiredConns()), Idle: int(stat.IdleConns()), Max: int(stat.MaxConns())}
}
