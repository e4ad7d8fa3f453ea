"""From SymPy expressions to numbers. Start at ``values``, and go on to ``compiler``.

``compiler`` makes a node of each part of a formula, from ``functions`` and ``integrals``. Those are
split at their ``breakpoints``; ``defining_integral`` and ``density_integral`` are quick routes.
``curves`` and ``limits`` fill in where a formula has no value. ``enclosures`` gives whole
``columns`` at once, ``orders`` is the rule over α, and ``verification`` checks a derived forcing.
"""

# They register their nodes with the compiler.
from symdode.numeric.evaluation import integrals, smoothness  # noqa: F401
