"""Problems as source code for other people's solvers: one small printer for each language."""
