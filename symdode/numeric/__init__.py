"""mpmath, knowing nothing of schemes."""
