"""Text and numbers into exact SymPy expressions. Start at ``expressions``, the one way in.

``parser`` reads text in the words of ``vocabulary``, and ``numbers`` makes numbers exact. Both
build through ``construct``, with our ``symbols``, ``functions`` and ``fractional`` derivatives.
``piecewise`` finds where a formula switches, ``screening`` refuses what is plainly unusable,
``origins`` remembers how a formula was derived, and ``display`` prints one.
"""
