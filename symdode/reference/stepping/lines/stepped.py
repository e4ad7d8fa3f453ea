"""The runs of a stepped PDE, and the meshes that they start from."""

from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from symdode.base.aliases import Floats
from symdode.base.progress import Report
from symdode.numeric.arithmetic.arrays import DOUBLES, Array, floats
from symdode.numeric.arithmetic.precision import Real, agreement, bits_for
from symdode.reference.confirmation.ladder import Ending
from symdode.reference.confirmation.pde import END_BITS, Run, Rung
from symdode.reference.space.mesh import Mesh, graded
from symdode.reference.space.profiles import Profiles
from symdode.reference.stepping.failures import TooMuchWork
from symdode.reference.stepping.formulation import Formulation
from symdode.reference.stepping.lines.moving import too_narrow
from symdode.reference.stepping.lines.semidiscrete import Semidiscrete, is_affordable
from symdode.reference.stepping.lines.shared import Lines
from symdode.reference.stepping.readings import STRIDE
from symdode.reference.stepping.run import IN_DOUBLES

_ATTEMPTS = 4
_FEWEST_BITS, _HEADROOM, _STRIDE_IN_DOUBLES = 20, 2, 6  # bits
_EXTRA_DEGREE, _DEGREE_STRIDE = 3, 2  # beyond the digits, and from one attempt to the next
_FIRST_ELEMENT = 2  # widths of a layer
_SCOUT_DEGREE, _SCOUT_PASSES = 8, 12
_SETTLED = 3  # scouts in a row that end at one time, after which a finer mesh will not help
_WATCHED = 1 / 4  # of the time since a switch, from which the mesh must resolve the solution
_END_ELEMENT = 10  # its length at a singular end, over that of the domain times the error
_KEPT = 3  # series of runs

Meshes = list[Mesh]


class _Series(NamedTuple):
    """The runs for some times, which all unknowns share."""

    meshes: dict[int, Meshes]  # by attempt
    systems: dict[tuple[int, int], Semidiscrete]  # by attempt and bits


class Stepped:
    method = "stepping"
    window, most_times, most_digits = 4096, 10**6, 10

    def __init__(self, stated: Formulation) -> None:
        self.lines = Lines(stated)
        if len(self.lines.axes) > 1:
            self.most_times = 128
        self._series = lru_cache(_KEPT)(self._new_series)
        self._meshes: dict[int, Meshes] = {}  # of the latest

    def _new_series(self, times: tuple[Decimal, ...], first: Rung) -> _Series:
        return _Series({0: self._scout(np.array(times), first)}, {})

    def first_bits(self, digits: int) -> int:
        return max(bits_for(digits) + _HEADROOM, _FEWEST_BITS)

    def next_bits(self, last: Rung, needed: int) -> int | None:
        """Two runs in a row never share the accuracy of their steps, nor therefore its error.

        They stay in doubles: where those fall short by far, so does any mesh that we can afford.
        """
        most, degree = IN_DOUBLES[-1], _degree(last) + _DEGREE_STRIDE
        is_hopeless = needed > most + STRIDE and last.bits > IN_DOUBLES[0]
        meshes = self._meshes.get(last.attempt)
        is_too_large = last.attempt and meshes and not is_affordable(self.lines, meshes, degree)
        if is_hopeless or is_too_large or last.attempt + 1 == _ATTEMPTS:
            return None
        following = min(max(needed, last.bits + _STRIDE_IN_DOUBLES), most)
        return following if following - last.bits > _HEADROOM else most - _STRIDE_IN_DOUBLES

    def run(self, times: Array, rung: Rung, report: Report) -> Run:
        self._meshes, systems = self._series((*times,), rung._replace(attempt=0, bits=0, unknown=0))
        meshes = self._meshes[max(k for k in self._meshes if k <= rung.attempt)]
        if (key := (rung.attempt, rung.bits)) not in systems:
            shifted = [mesh.shifted(rung.attempt) for mesh in meshes]
            systems[key] = Semidiscrete(self.lines, shifted, _degree(rung), rung.bits, times)
        system = systems[key]
        run = system.solved(rung.unknown, rung.orders[0])
        system.monitor.check_diffusion(self._watched(system, times))
        if system.monitor.unresolved(10.0**-rung.digits).any():
            raise too_narrow()
        self._meshes.setdefault(rung.attempt + 1, self._deepened(meshes, system, times, rung))
        return run._replace(solution=cast(Profiles, run.solution).derivative(rung.orders[1:]))

    def _deepened(self, meshes: Meshes, system: Semidiscrete, times: Array, rung: Rung) -> Meshes:
        """A degree gains little on a singularity beside a break: two runs would share its error."""
        tails = system.monitor.by_mesh(self._tails(system, times))
        finer = [
            mesh.split(mesh.is_beside_break & (each > 10.0**-rung.digits))
            for mesh, each in zip(meshes, tails, strict=True)
        ]
        return finer if is_affordable(self.lines, finer, _degree(rung) + _DEGREE_STRIDE) else meshes

    def _scout(self, times: Array, rung: Rung) -> Meshes:
        """Runs of a low degree show where elements are needed, on the way too."""
        digits, degree, ends = rung.digits, rung.digits + _EXTRA_DEGREE, []
        meshes = [self._first_mesh(k, times, digits) for k in range(len(self.lines.axes))]
        scout = min(_SCOUT_DEGREE, degree)
        # The error of an analytic function falls geometrically with the degree.
        allowed = 10.0 ** (-digits * scout / (degree + 1))
        for _ in range(_SCOUT_PASSES):
            system = Semidiscrete(self.lines, meshes, scout, _FEWEST_BITS, times, is_scout=True)
            try:
                system.advanced()
            except Ending as ending:
                ends.append(ending.time)
                if ending.is_proved or _have_settled(ends):
                    break
            except TooMuchWork:
                if not system.monitor.times:
                    raise
            needed = system.monitor.unresolved(10.0 ** -(digits + 1))
            wanted = needed | (self._tails(system, times) > allowed * self._leniency(meshes))
            finer = _split(meshes, system, wanted)
            if not is_affordable(self.lines, finer, _degree(rung) + _DEGREE_STRIDE):
                finer = _split(meshes, system, needed)  # the runs will tell what that is worth
            if finer == meshes:
                break
            meshes = finer
        return meshes

    def _first_mesh(self, k: int, times: Array, digits: int) -> Mesh:
        """It resolves the data, and the layers beside their breaks."""
        lines = self.lines
        first = _FIRST_ELEMENT * lines.width(k, self._since(times).min())
        # On a rectangle each element is costly, so the scouts must show that a layer is there.
        is_graded = len(lines.axes) == 1 and not lines.is_seamless(k)
        mesh = graded(lines.axes[k].x, lines.breaks[k], first if is_graded else np.inf, 0)
        if lines.is_seamless(k):
            mesh = replace(mesh, breaks=mesh.breaks[1:-1])

        def allowed(mesh: Mesh) -> Floats:
            return 10.0**-digits * (1 + first / mesh.radii(DOUBLES))

        with DOUBLES.active():
            for end in lines.singular_ends(k):
                shortest = _END_ELEMENT * 10.0**-digits * mesh.radii(DOUBLES).sum()
                while mesh.radii(DOUBLES)[end] > shortest:
                    mesh = mesh.split(np.roll(np.arange(len(mesh.elements)) == 0, end))
            for shape in lines.shapes[k]:
                mesh = mesh.resolving(shape, digits + _EXTRA_DEGREE + 1, DOUBLES, allowed)
        return mesh

    def _leniency(self, meshes: Meshes) -> Floats | float:
        """The elements at a singular end are as small as they need to be."""
        if not self.lines.singular_ends(0):
            return 1.0
        return np.where(np.r_[True, [False] * (len(meshes[0].elements) - 2), True], np.inf, 1)

    def _since(self, times: Array) -> Floats:
        """The last switch before each."""
        switches = np.array(self.lines.switches)
        return floats(times - switches[np.searchsorted(switches, times) - 1])

    def _watched(self, system: Semidiscrete, times: Array) -> Array:
        """For each step, whether its profile matters. A run may have ended early."""
        since = self._since(np.array([*map(Decimal, system.monitor.times)], dtype=object))
        return since >= _WATCHED * min(self._since(times).min(), since.max(initial=0))

    def _tails(self, system: Semidiscrete, times: Array) -> Floats:
        """For each element, the largest on the steps that matter."""
        tails = np.reshape(system.monitor.tails, (-1, len(system.monitor.longest)))
        return tails[self._watched(system, times)].max(axis=0, initial=0)


def _degree(rung: Rung) -> int:
    return rung.digits + _EXTRA_DEGREE + _DEGREE_STRIDE * (rung.attempt + max(rung.orders[1:]))


def _split(meshes: Meshes, system: Semidiscrete, marked: Array) -> Meshes:
    parts = map(system.monitor.by_mesh, (marked, system.monitor.longest))
    return [mesh.split(*each) for mesh, *each in zip(meshes, *parts, strict=True)]


def _have_settled(ends: list[Real]) -> bool:
    latest = ends[-_SETTLED:]
    return len(latest) == _SETTLED and all(agreement(x, ends[-1]) >= END_BITS for x in latest)
