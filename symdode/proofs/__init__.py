"""The prover, and the identities on which the schemes rest. Start at ``prover``.

``claims`` reads a claim in the ``notation``, and ``facts`` holds what is known of its symbols.
``algebra`` can prove it, and ``examiner`` can refute it; neither imports the other. Both may ask
``poles`` and ``series`` where a formula is defined. ``statement`` and ``steps`` word the ``proof``.
"""
