"""Checks the output of another solver. Start at ``check``.

``sources`` reads columns, which ``naming`` tells apart, and ``runs`` puts in order on a ``mesh``.
``deviations`` measures the errors of each run, and ``refinement`` their order; ``fields`` does
so against the true solution of a PDE. ``verify`` checks a forcing instead, at its ``probes``.
"""
