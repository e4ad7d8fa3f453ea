"""The result of a study."""
