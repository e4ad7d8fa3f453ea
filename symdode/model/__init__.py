"""What a problem is. Start at ``problem``.

A ``distribution`` is φ, perhaps from one of the ``families``. A ``system`` couples several
equations. The layers above see a problem and a system alike, through ``view``.
"""
