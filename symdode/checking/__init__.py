"""Checks the output of another solver. Start at ``check``.

``sources`` and ``frames`` read arrays, which ``naming`` tells apart and ``shapes`` makes columns.
``runs`` puts them in order on a ``mesh``, which is a grid unless they bring ``rules`` in space.
``deviations`` measures the errors of each run, and ``pdes`` those against the true solution of a
PDE. For them, ``quadrature`` turns nodal values on ``cells`` into weighted rows, by ``elements``.

A ``study`` holds the errors from coarse to fine, with their ``refinement``, their ``extents`` and
their level of ``rounding``, and ``results`` tabulates it. The ``verdict`` judges it, unless its
``blindness`` forbids that, and the ``diagnosis`` says what it shows.

``verify`` checks a forcing instead, at its ``probes``, once the solution has shown no ``poles``.
"""
