"""What can prove a claim. Start at ``calculus``, and go on to ``argument``.

``calculus`` carries out ``derivatives`` and ``beta_integrals`` on ``powers``, and notes their
``needs``. ``argument`` then shows that the difference is zero: by the ``zero_test``, by lining up
``sums``, or by ``recurrences`` that ``telescoping`` finds.
"""
