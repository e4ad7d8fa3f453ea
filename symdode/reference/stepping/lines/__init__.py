"""The method of lines: a PDE as a system for the stepper. Start at ``stepped``.

``pointwise`` prepares the formulas, in ``parameters`` that are ``sampled`` on the grid, and
``boundaries`` their data. ``nodal_terms`` assembles them from the ``jets`` of the unknowns. Its
Jacobian is ``listed`` on an interval, and ``lumped`` where that would be too large. Unless its band
is narrow, an ``iteration`` solves the ``linearised`` step, helped by ``preconditioners``.

``shared`` is what all meshes have in common, and ``semidiscrete`` is a run on one. The ``monitor``
looks at each step for what the mesh cannot show, such as ``peaks``, with the ``dispersion`` of
short waves.
"""
