"""Numbers at any precision, and the check of their digits. Start at ``precision``.

``zero`` says when a value counts as zero. ``points`` are arguments known to any precision,
``fixed`` is quick arithmetic on scaled integers, and ``balls`` are arrays with error bounds.
``arrays`` puts doubles or decimals of any length behind one interface.
"""
