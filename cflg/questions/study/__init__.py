"""The problem that a stored plan states."""
