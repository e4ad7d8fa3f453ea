"""Numbers at any precision, and the check of their digits."""
