"""Whether a program is right in doubles. Start at ``samples``, for ordinary parameters.

``survey`` then tries tiny to huge ones, and ``ranges`` states those for which the code is right.
``truth`` limits what a true value may cost.
"""
