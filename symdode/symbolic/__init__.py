"""Derivative rules and manufactured forcings. Start at ``rules``.

``manufacture`` and ``derivative`` are the public calls. They cut a function into smooth
``branches``, and those into ``terms``. ``rules`` differentiates each term, with ``power_series``
where it has one; ``expansion`` tells how it starts. ``order_integral`` then integrates over α, with
``gammas``. ``finite_part`` is the definition, against which the rules are checked.
"""
