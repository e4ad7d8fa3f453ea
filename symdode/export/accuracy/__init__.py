"""Whether a program is right in doubles."""
