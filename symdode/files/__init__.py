"""Columns of numbers from users' files. Start at ``datafile``, which reads text.

``layouts`` are the ways in which a line may be split into numbers, and ``arrayfile`` reads NumPy's
and MATLAB's formats. ``octave`` reads Octave's text, and ``vtu`` a mesh with its values.
"""
