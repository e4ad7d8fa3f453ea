"""Checks the output of another solver."""
