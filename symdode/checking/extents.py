"""Whether two runs cover the same times and places, so that their errors can be compared."""

import numpy as np

from symdode.checking.mesh import SPACE
from symdode.checking.runs import SolverRun

_SAME = 0.02  # of a range: so much more or less of it hardly changes an error
_SHORTER = 0.05
_COARSEST = 0.3  # of the volume of a disc, is gained from a square to an octagon


def mismatch(coarse: SolverRun, fine: SolverRun) -> str | None:
    """How they differ, in words."""
    if _form(coarse) != _form(fine):
        return f"{coarse.name} has {_form(coarse)}, and {fine.name} has {_form(fine)}"
    for name in coarse.coordinates:
        if name not in fine.coordinates:
            continue
        if name != "t" and (fine.mesh.rule or coarse.mesh.scattered or fine.mesh.scattered):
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
    return _other_region(coarse, fine) if fine.mesh.rule else None


def _form(run: SolverRun) -> str:
    """Each has a step in space of its own kind."""
    return "cells" if run.cells else "weights" if run.mesh.rule else "neither cells nor weights"


def _other_region(coarse: SolverRun, fine: SolverRun) -> str | None:
    """By volumes and centroids, which a polygon gets right to within its step."""
    if coarse.space != fine.space:
        return f"{coarse.name} and {fine.name} are in different variables"
    (volume, centroid), (other_volume, other_centroid) = map(_moments, (coarse, fine))
    length = volume ** (1 / len(centroid))
    slack = _SAME + min(float(coarse.steps[SPACE]) / length, _COARSEST)
    if abs(volume - other_volume) > slack * max(volume, other_volume):
        return (
            f"their domains have different volumes, {volume:.4g} in {coarse.name} and "
            f"{other_volume:.4g} in {fine.name}"
        )
    for x, first, second in zip(coarse.space, centroid, other_centroid, strict=True):
        if abs(first - second) > slack * np.ptp(fine.places(x)):
            return (
                f"their domains have different centres, {coarse.name} at {x} = {first:.4g} and "
                f"{fine.name} at {x} = {second:.4g}"
            )
    return None


def _moments(run: SolverRun) -> tuple[float, list[float]]:
    last = run.at_last_time()
    weights = last.mesh.weights(np.s_[:]).high
    places = (last.coordinates[x].ball().high for x in last.space)
    return weights.sum(), [np.average(x, weights=weights) for x in places]
