"""What all meshes of a PDE share, and the checks of its start."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from itertools import pairwise, product

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.base.errors import SymdodeError
from symdode.formulas.numbers import from_decimal
from symdode.formulas.symbols import alpha, t
from symdode.numeric.arithmetic.arrays import DOUBLES, Array
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import compiled, constant, exact_point
from symdode.numeric.evaluation.curves import regular
from symdode.reference.equations.separation import NotSeparable, separated
from symdode.reference.equations.symbol import rough_symbol
from symdode.reference.equations.variables import NOT_DERIVED
from symdode.reference.equations.well_posed import (
    WAVE_ORDER,
    check_diffusion,
    check_real_drift,
    excess_order,
)
from symdode.reference.space.grid import Grid
from symdode.reference.space.mesh import Mesh, breaks_of, graded, place_of
from symdode.reference.stepping.formulation import Formulation
from symdode.reference.stepping.lines.boundaries import check_no_fronts, fits_at_start
from symdode.reference.stepping.lines.listed import ListedTerms
from symdode.reference.stepping.lines.lumped import LumpedTerms
from symdode.reference.stepping.lines.moving import check_fixed_features, crests
from symdode.reference.stepping.lines.nodal_terms import Assembly, NodalTerms
from symdode.reference.stepping.lines.pointwise import Pointwise
from symdode.reference.stepping.safeguards.degenerate import is_bounded
from symdode.reference.stepping.system.terms import Arguments, Instants

_GENERIC = [sp.Rational(k, 1000) for k in (382, 137, 809)]  # fractions of a range
_LOOKS = np.array([1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4])  # of T, at which the diffusion is checked
_LOOK_DEGREE = 8


class Lines:
    """``unknowns`` has the fields of each of the problem's own: one, or its two parts."""

    def __init__(self, stated: Formulation) -> None:
        self.model = model = stated.model
        self.formulas, self.axes, self.T = Pointwise(stated.centred()), model.axes, model.T
        self.unknowns = [model.parts(i) for i in range(len(model.view.equations))]
        self._along = [[axes[k] for axes in model.all_axes] for k in range(len(self.axes))]
        self.orders = np.array([float(max(x.order for x in axes)) for axes in self._along])
        self._places = [
            {
                x: low + (high - low) * f
                for (x, (low, high), *_), f in zip(self.axes, each, strict=False)
            }
            for each in (np.roll(_GENERIC, -k) for k in range(len(_GENERIC)))
        ]
        initial = [value for component in stated.components for value in component.initial]
        check_fixed_features(sp.Tuple(*initial), self.axes, self.T)
        self._places += crests(sp.Tuple(*self.formulas.data, *initial), self.axes, self.T)
        self.shapes = [self._shapes(k, initial) for k in range(len(self.axes))]
        later, data = self._places[0] | {t: self.T * _GENERIC[0]}, [*self.formulas.data, *initial]
        self.breaks = [
            breaks_of([*data, *shapes], axis.x, axis.ends, later)
            for axis, shapes in zip(self.axes, self.shapes, strict=True)
        ]
        self.switch_points = stated.switches(self.formulas.data, self._places[0])
        self.switches = [*map(place_of, [exact_point(sp.S.Zero), *self.switch_points])]
        self.has_waves = any(map(self._has_waves, model.stated))
        self._is_damped = self._check_drift()
        self._check_start(stated)
        with DOUBLES.active():
            self._diffusions = self._least_diffusions()
        self.load = cache(lambda i: lru_cache(64)(partial(self._load, i, self._source(i))))

    def terms_on(self, meshes: Sequence[Mesh], degree: int) -> NodalTerms:
        with DOUBLES.active():
            grid = Grid(meshes, self.formulas.ends, degree, DOUBLES)
            terms = (LumpedTerms if self.formulas.is_lumped else ListedTerms)(self.formulas, grid)
        terms.is_damped_in_space, terms.has_waves = self._is_damped, self.has_waves
        return terms

    def singular_ends(self, k: int) -> list[int]:
        """Those at which the solution may have a low power of the distance."""
        return [0, -1] if any(axis.is_nonlocal for axis in self._along[k]) else []

    def is_seamless(self, k: int) -> bool:
        """Whether its ends are joined, and the data pass smoothly from one to the other."""
        axis = self.axes[k]._replace(order=2)
        return axis.is_periodic and all(map(axis.is_smooth, self.shapes[k]))

    def strengths(self, s: float) -> list[float]:
        """About |B(s)| of each equation."""
        components = (self.formulas.components[i] for i in self.model.stated)
        return [
            s ** float(c.leading.order) if c.leading else abs(rough_symbol(c.phi, s)(s))
            for c in components
        ]

    def width(self, k: int, time: float) -> float:
        """Of a layer along that axis, so long after a switch."""
        return float((self._diffusions[k] / max(self.strengths(1 / time))) ** (1 / self.orders[k]))

    def combined(self, diffusions: Floats) -> Floats:
        """Those of one unknown add up. Of several, the least counts."""
        return diffusions.sum(axis=0) if len(self.model.stated) == 1 else diffusions.min(axis=0)

    def initial_values(self, assembly: Assembly, field: int) -> list[Array]:
        """u(0), u'(0), … at each unknown. On a jump, the mean that keeps the integral."""
        grid, shares = assembly.grid, assembly.usual[field]
        fields = map(assembly.sampled.in_space, self.formulas.components[field].initial)
        return [grid.assembled(shares * grid.free(values))[:, 0] for values in fields]

    def check_diffusion(self, diffusions: Iterable[Floats], is_elliptic: bool) -> None:
        """From some of its values along each axis."""
        for values, axis, axes in zip(diffusions, self.axes, self._along, strict=True):
            is_nonlocal = any(each.is_nonlocal for each in axes)
            if (values < 0).any() and (is_nonlocal or len(self.model.stated) > 1):
                # Each unknown is judged by the highest order in time, which may be too strict.
                orders = {*map(self.model.variables.highest_order, self.model.stated)}
                raise SymdodeError(
                    f"The problem {'is' if len(orders) == 1 else 'may be'} ill-posed, with short "
                    f"waves along {axis.x} that grow without bound. "
                    "The diffusion runs backward; or it is complex, one-sided or mixes the "
                    "unknowns, and the order in time is too high for that."
                )
            # The weight of a one-sided derivative may vanish at its end.
            check_diffusion(values.max(keepdims=True) if is_nonlocal else values, axis)
        if not is_elliptic:
            raise SymdodeError(
                "The mixed derivative outweighs the other two, so in some direction the diffusion "
                "runs backward, which is ill-posed."
            )

    def _shapes(self, k: int, initial: list[sp.Expr]) -> list[sp.Expr]:
        """The formulas in that coordinate alone which a mesh must resolve."""
        xs, found = [axis.x for axis in self.axes], []
        traces = (trace for each in self.formulas.traces.values() for trace in each.values())
        held = [trace.data for trace in traces if not trace.ratios]
        held += [
            f.xreplace({alpha: x.order}) for x in self.formulas.stated.operators for f in x.in_space
        ]
        for formula in (f for f in (*self.formulas.parameters, *initial, *held) if f.has(xs[k])):
            others = (
                {x: at for x, at in ({t: self.T} | p).items() if x != xs[k]} for p in self._places
            )
            sections = [formula.xreplace(place) for place in others]
            if len(formula.free_symbols) > 1:
                with suppress(NotSeparable):
                    sections = [factors[k] for factors in separated(formula, [*xs, t])]
            found += [section for section in sections if section.has(xs[k])]
        for axis in self._along[k]:
            found = [*map(axis.tamed, dict.fromkeys(found))]
        return found

    def _has_waves(self, i: int) -> bool:
        """Whether short waves are undamped. They cannot smooth out a front."""
        equation, found = self.model.equations[i], False
        for axis in (axis for axis in self.model.all_axes[i] if axis.order):
            excess = excess_order(self.model.variables, i, axis)
            is_pure = equation.phi.highest_order in equation.phi.masses
            if is_pure and excess == WAVE_ORDER:
                check_no_fronts(axis, equation.initial)
            # Schrödinger's: only the other part diffuses.
            own = (
                jet.unknown == i
                for row, jet in self.formulas.pairs
                if row.equation == i and jet.times > 1
            )
            is_dispersive = is_pure and excess == 1 and not any(own)
            if is_dispersive and axis.is_periodic:
                check_real_drift(self.model.variables, i, axis)
            found |= is_dispersive or (is_pure and excess == WAVE_ORDER)
        return found

    def _check_drift(self) -> bool:
        """Above the order 1, a drift round a ring makes short waves grow. Whether there is none."""
        variables = self.model.variables
        is_damped = all(variables.highest_order(i) <= 1 for i in self.model.stated) or not any(
            axis.is_periodic and jet.along == axis.x.name and jet.times % 2
            for jet in variables.held(self.model.terms).values()
            for axis in self.axes
        )
        if not is_damped and self.formulas.is_lumped:
            raise SymdodeError(
                "Above the order 1, a drift along a periodic coordinate makes waves grow. A true "
                "solution takes that only on an interval."
            )
        return is_damped

    def _check_start(self, stated: Formulation) -> None:
        """Between their breaks the data are analytic, so one place that is not special tells."""
        if self.model.has_only_powers:
            return
        if any(is_bounded(component.leading) for component in stated.components):
            pairs = zip(stated.components, stated.axes, strict=True)
            fits = all(fits_at_start(axis, [*c.initial]) for c, axes in pairs for axis in axes)
            if self.switch_points or not fits or NOT_DERIVED in stated.start.values():
                raise SymdodeError(
                    "Under a bounded kernel, a PDE has a continuous solution only if its initial "
                    "condition is smooth and meets the boundary, and nothing switches in time. "
                    "With a fractional derivative in space, it must start from 0."
                )
        spans = ([*pairwise(from_decimal(str(x)) for x in breaks)] for breaks in self.breaks)
        for cell in product(*spans):
            ranges = zip(self.axes, cell, _GENERIC, strict=False)
            stated.check_start({axis.x: low + (high - low) * f for axis, (low, high), f in ranges})

    def _least_diffusions(self) -> list[float]:
        """At the initial values. Refuses one that is not positive, and rough terms."""
        meshes = [
            graded(a.x, breaks, np.inf, 0) for a, breaks in zip(self.axes, self.breaks, strict=True)
        ]
        terms = self.terms_on(meshes, _LOOK_DEGREE)
        values: Array = np.zeros((len(self.formulas.layers), terms.grid.count, len(_LOOKS)))
        for i in self.model.stated:
            values[i] = self.initial_values(terms.assembly(DOUBLES), i)[0][:, None]
        values = values.reshape(-1, len(_LOOKS))
        times = instants([point_at(mp.mpf(x) * constant(self.T)) for x in _LOOKS])
        at = Arguments(times, values, lambda i, k: point_at(mp.mpf(values[i, k])))
        is_smooth = np.isfinite(terms.weighted_entries(terms.nodal(at))).all(axis=(0, 2))
        if is_smooth.any() and not is_smooth.all():
            raise SymdodeError(
                "The terms have no finite derivative in u on a part of the initial condition, as "
                "sqrt(u) at 0, so the solution may not be unique."
            )
        looks = [terms.dispersion(at, time) for time in range(len(_LOOKS))]
        diffusions = [np.hstack([x.diffusions(k) for x in looks]) for k in range(len(self.axes))]
        self.check_diffusion(diffusions, all(look.is_elliptic() for look in looks))
        return [float(self.combined(each).min()) for each in diffusions]

    def _source(self, field: int) -> sp.Expr:
        summands = sp.Add.make_args(self.formulas.stated.terms[field])
        return sp.Add(*(e for e in summands if t in e.free_symbols <= {t, *self._places[0]}))

    def _load(self, field: int, source: sp.Expr, at: Point) -> Real:
        """A low guess at the forcing, and at what the boundary data amount to in the equation."""
        scopes = [{x: exact_point(a) for x, a in place.items()} | {t: at} for place in self._places]

        def size(formula: sp.Expr, scope: dict[sp.Symbol, Point] = scopes[0]) -> Real:
            return abs(regular(compiled(formula), scope, t, formula))

        sizes = [size(source, scope) for scope in scopes]
        for k, axis in enumerate(self.formulas.stated.axes[field]):
            width = self.width(k, float(self.T))
            depth = min(width, float(axis.ends[1] - axis.ends[0]))
            for condition in (c for c in axis.conditions if c.data.has(t)):
                data = size(self.model.without_unknowns(condition.data))
                left = mp.fsum(size(a) / depth**n for n, a in enumerate(condition.coefficients))
                sizes.append(self._diffusions[k] / width ** self.orders[k] * data / left)
        return max(sizes)


def instants(points: list[Point]) -> Instants:
    return Instants(len(points), lambda: points, DOUBLES)
