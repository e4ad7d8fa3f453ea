"""Radau collocation on graded steps, with the memory as a sum of exponentials.

docs/mathematics.md gives the method. From the bottom up: ``tables``, ``kernel`` and ``memory`` are
the discrete derivative; ``variables`` and ``dynamics`` are the equations; ``step`` solves one
step, with ``predictor`` and ``probes``; ``run`` chooses the steps, and ``stepper`` compares runs
until the digits are confirmed.
"""
