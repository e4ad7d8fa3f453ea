"""Studies of the schemes, which return tables. Start at ``sweeps``, which runs their cells.

``convergence``, ``conditioning`` and ``paper`` are the studies. ``doubles`` shows what float64
makes of a matrix, and ``catalogue`` holds the named problems.
"""
