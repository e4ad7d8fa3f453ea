"""mpmath, knowing nothing of schemes. Start at ``arithmetic.precision``, the contract.

From the bottom up: ``arithmetic``, ``linalg``, ``quadrature`` and ``evaluation``.
"""
