"""Problems as source code for other people's solvers. Start at ``translation``.

It makes a language-neutral ``program``: ``lowering`` turns formulas into code, with the help of
``special``, ``integrals``, ``guards``, ``corners``, ``switches`` and ``tabulation``. ``running``
runs a program in doubles, for the tests that ``overflow`` adds and for the check of its
``accuracy``. ``setting`` makes a second program in the same way, with the rest of the problem, its
``density`` and what it has in ``space``. ``languages`` then hands both to one of the ``printers``.
"""
