"""The equation and its data. Start at ``problem``.

A ``problem`` or a ``system`` holds its ``terms`` and a ``distribution``, whose parts ``supports``
checks, and which may be one of the ``families``. A PDE has a ``domain``; with T and the
assumptions, that makes its ``region``. Its sides have ``boundary`` conditions, unless they are
``singular``. ``initial`` reads the initial values of either.
``statement`` prints either, and ``sides_of_domain`` looks at a forcing on the boundary.
``view`` shows a problem and a system alike to upper layers. ``solvable`` says which problems the
solvers take. ``problemfile`` is the TOML file of either.
"""
