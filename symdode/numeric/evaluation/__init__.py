"""From SymPy expressions to numbers: functions, limits and integrals."""

# They register their nodes with the compiler.
from symdode.numeric.evaluation import integrals, smoothness  # noqa: F401
