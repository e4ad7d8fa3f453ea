"""Dense matrices, and equations in them. Start at ``dense``.

``arb`` does its heavy work where python-flint is installed. ``largest_eigenvalue``, ``symmetric``
and ``newton`` build on it. ``blocks`` stands apart: it solves sparse systems in doubles.
"""
