package store

import "github.com/qtserve/qtserve/internal/postgres"

// planning is a statement that says how those after it are planned, until the transaction ends. NULL is a setting's default.
type planning string

const (
	set      = ", pg_catalog.set_config("
	anyJoins = set + "'enable_seqscan', NULL, true)" + set + "'enable_hashjoin', NULL, true)" + set + "'enable_mergejoin', NULL, true)" + set + "'work_mem', '128MB', true)"
	once     = "SELECT pg_catalog.set_config('plan_cache_mode', 'force_generic_plan', true)"

	// byIndex is for small changes. Their plans are made once, and stay good while the tables grow.
	byIndex planning = once + set + "'enable_seqscan', 'off', true)" + set + "'enable_hashjoin', 'off', true)" + set + "'enable_mergejoin', 'off', true)"
	// forAnyTerms is for queries over the store alone, which has no statistics that tell one term from another.
	forAnyTerms planning = once + anyJoins
	freely      planning = "SELECT pg_catalog.set_config('plan_cache_mode', NULL, true)" + anyJoins +
		set + "'maintenance_work_mem', '256MB', true)" + set + "'client_min_messages', 'warning', true)"
)

func (tx *Tx) plan(how planning) {
	if tx.planning != how {
		tx.planning = how
		tx.pipe.Queue(postgres.Step{SQL: string(how)})
	}
}
