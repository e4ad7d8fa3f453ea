"""Columns of numbers from users' files. Start at ``datafile``, which reads text.

``layouts`` are the ways in which a line may be split into numbers, and ``arrayfile`` reads NumPy's
formats, or hands a file to ``matlab`` or ``vtu``. ``octave`` reads Octave's text. They give the
``members`` of a file by name.
"""
