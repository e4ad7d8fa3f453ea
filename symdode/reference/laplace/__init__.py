"""Laplace inversion, for linear problems with constant coefficients."""
