"""What can refute a claim. Start at ``counterexamples``.

``trials`` chooses values for the symbols, and ``literal`` evaluates the claim there, as typed.
"""
