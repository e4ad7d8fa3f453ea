"""Columns of numbers from users' files."""
