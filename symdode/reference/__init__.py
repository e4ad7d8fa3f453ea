"""True solutions, which share no discretisation with the schemes. Start at ``solution``.

It chooses between ``laplace`` and ``stepping``; a ``system_solution`` is always stepped. Both are a
``true_solution``, whose value at t = 0 comes from ``start``, and whose plots from ``drawing``.
A problem with a domain goes to ``fields``, and has other ``defaults``.
"""
