"""Integrals and polynomials. Start at ``adaptive``, which integrates with the rules of ``panels``.

``orthogonal`` has the classical polynomials, and ``gauss_rules`` the rules for any weight.
``interpolation`` passes a polynomial through given values. ``chebyshev`` fits a series until it
converges, with which ``approximation`` gives a costly function at many arguments.
"""
