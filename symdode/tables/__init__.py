"""The result of a study or of a check. Start at ``table``.

``fits`` finds the rates in its columns, ``plots`` draws it, and ``tabular`` sets it in LaTeX.
"""
