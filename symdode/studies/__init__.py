"""Studies that return tables: convergence, conditioning, checks of other solvers, the paper."""
