"""Text and numbers into expressions."""
