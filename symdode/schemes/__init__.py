"""The paper's two schemes. Start at ``equations``, which ``solution`` solves.

A ``scheme`` is ``galerkin`` or ``collocation``, on a basis of ``fractonomial``s; ``tuning`` chooses
μ. An error is measured by ``norms`` against a formula, or by ``true_error`` against the stepped
solution, and ``estimate`` guesses it. ``spectra`` and ``stability`` study the matrices.
"""
