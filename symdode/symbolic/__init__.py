"""SymPy: poly-fractonomials, derivative rules, manufactured forcings and proofs."""
