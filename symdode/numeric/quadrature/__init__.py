"""Orthogonal polynomials, interpolation, Gauss rules and the adaptive integrator."""
