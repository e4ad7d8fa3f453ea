"""SymPy: poly-fractonomials, derivative rules and manufactured forcings."""
