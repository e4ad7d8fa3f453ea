"""The equation and its data. Start at ``problem``.

A ``problem`` or a ``system`` holds a ``distribution``, perhaps one of the ``families``, and its
``terms``. A PDE has a ``domain``; with T and the assumptions that makes its ``region``.
``statement`` prints a problem, and ``sides_of_domain`` looks at its forcing on the boundary.
``view`` shows a problem and a system alike to the layers above.
"""
