"""The result of a study or of a check. Start at ``table``.

``fits`` finds the rates in its columns, and ``plots`` draws it. For LaTeX, ``journal`` chooses
headings and digits, and ``tabular`` fits them to a page.
"""
