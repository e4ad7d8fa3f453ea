"""The first stage: from a ``Problem`` or a ``System`` to equations that a method can read.

``translation`` makes the ``model``, in which each of the ``operators`` on an unknown is one of the
plain ``variables``. ``refusals`` says what each method cannot take, and ``well_posed`` what no PDE
may be. ``symbol`` is B(s).
``features`` finds where formulas are abrupt, and ``separation`` writes data as products of
formulas in one variable.

The translation has helpers for ``orders`` that vary, ``volterra`` integrals, the ``history``, the
``leading`` operator, ``complex_parts``, derivatives ``in_space``, and the ``sides``.
"""
