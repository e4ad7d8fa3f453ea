"""From SymPy expressions to numbers: functions, limits and integrals."""
