"""True solutions, which share no discretisation with the schemes. Start at ``solution``.

Every problem goes through the same stages:

    equations  →  space  →  laplace or stepping  →  confirmation

What users get is a ``solution``, a ``system_solution`` or a ``pde_solution``, each with ``stats``.
The first two are a ``true_solution``, whose value at t = 0 comes from ``initial_value``. The last
has other ``defaults``, takes one of the ``routes``, and has ``pde_points`` and ``pde_data``. Plots
come from ``drawing`` and ``pde_drawing``.
"""
