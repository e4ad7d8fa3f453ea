"""Whether two runs cover the same times and places, so that their errors can be compared."""

import numpy as np

from symdode.checking.runs import SolverRun

_SAME = 0.02  # of a range: so much more or less of it hardly changes an error
_SHORTER = 0.05


def mismatch(coarse: SolverRun, fine: SolverRun) -> str | None:
    """How they differ, in words."""
    for name in coarse.coordinates:
        if name not in fine.coordinates:
            continue
        if name != "t" and (coarse.mesh.scattered or fine.mesh.scattered):
            continue  # a cloud of points has no ends
        first, second = coarse.places(name), fine.places(name)
        slight = _SAME * (np.ptp(first) or abs(first[0]))
        # A grid may leave out its boundary, or stand at the centres of its cells.
        step = max(np.diff(first).max(initial=0), np.diff(second).max(initial=0))
        # Errors grow with time, so a fine run that stops early would flatter the order.
        is_cut_short = name == "t" and second[-1] < (1 - _SHORTER) * first[-1]
        for verb, end in (("end", -1), ("start", 0)):
            if is_cut_short or abs(first[end] - second[end]) > step + slight:
                return (
                    f"they {verb} at different {'times' if name == 't' else 'places'}, "
                    f"{coarse.name} at {name} = {first[end]:.6g} and "
                    f"{fine.name} at {name} = {second[end]:.6g}"
                )
    return None
