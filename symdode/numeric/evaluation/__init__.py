"""From SymPy expressions to numbers: functions, limits and integrals."""

from symdode.numeric.evaluation import integrals  # noqa: F401 (it registers with the compiler)
