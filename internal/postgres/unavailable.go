package postgres

// Unavailable returns an error for which IsUnavailable holds, for another back end that cannot be reached.
func Unavailable(cause error, hint, format string, args ...any) error {
	return unavailable(cause, hint, format, args...)
}
