"""What a solver needs beside the forcing: T, the initial values, the orders and the right side.

A part that cannot be written is left out, with the reason. It never fails the export.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError, brief
from symdode.export.density import density_routine, density_symbols
from symdode.export.lowering import Unexportable, double
from symdode.export.printers.names import argument_names, free_name
from symdode.export.program import ITEM, LIST, Code, Library, Program, Routine, op
from symdode.export.space import BOUNDARY, GRADIENT, coordinates_of, partial_derivative, sides_of
from symdode.export.translation import TRUTH_BITS, Translation, Wanted, is_real, translate
from symdode.formulas.complex_parts import is_complex, parts_of
from symdode.formulas.display import text
from symdode.formulas.fractional import DERIVATIVE_NODES, At
from symdode.formulas.symbols import Unknown, t
from symdode.model.distribution import Distribution, all_pieces, pieces_of, single_order
from symdode.model.initial import derivative_name, padded
from symdode.model.problem import Problem
from symdode.model.region import Region
from symdode.model.system import System
from symdode.model.view import Equation, View, view_of
from symdode.numeric.evaluation.compiler import constant
from symdode.symbolic.start import full_count, starts_of

_LONGEST_REASON = 200  # characters
_OF_PROBLEM = (
    "For a solver. The operator is the sum of weights[k] D^orders[k] u and the integral of "
    "phi(alpha) D^alpha u. support has phi's ends and break points; initial is u(0), u'(0), ..."
)
_OF_RHS = "rhs is forcing - terms: its error is 1e-12 of each of the two, even where they cancel."
_OF_STARTS = "An initial value is NaN unless {condition}. Give other values before exporting."
_OF_GRADIENT = "{name} is the derivatives of the exact {unknown} in {coordinates}, in that order."
_OF_SIDE = "{name} is the values of [{operators}] where {coordinate} is at its {end} end."
_OF_SYSTEM = (
    "For a solver. The vectors u and rhs hold {unknowns}, in that order. initial is the vectors "
    "u(0), u'(0), ..., with 0 where an equation takes no such value."
)
_OF_SINGLE_ORDERS = "orders has the order of each equation."
_OF_SEVERAL_ORDERS = (
    "The operator of an unknown x is the sum of weights_x[k] D^orders_x[k] x, plus the integral "
    "of phi_x(alpha) D^alpha x over support_x, which lists that density's ends and break points."
)


def setting_of(view: View) -> Program:
    """Its routines may call the public ones of ``translate(view)``, and share their helpers."""
    return _setting(view.problem, view.is_derived)


@lru_cache(maxsize=16)
def _setting(problem: Problem | System, is_derived: bool) -> Program:
    """A derived problem equals the same one typed, so the cache must be told which it is."""
    view = view_of(problem)
    helpers = {r.name: r for r in translate(view).routines if not r.is_public}
    with mp.workprec(TRUTH_BITS):
        return _Setting(view, Library(helpers)).program()


@dataclass
class _Setting:
    """Collects the definitions, with the ranges in which they hold and the notes on them."""

    view: View
    library: Library
    routines: list[Routine] = field(default_factory=list)
    ranges: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.names = argument_names(self.view)
        self.parameters = [self.names[p] for p in self.view.problem.parameters]
        self.u = free_name("u", self.parameters)
        starts = (value for equation in self.view.equations for value in equation.given)
        self.is_real = is_real(self.view) and not any(map(is_complex, starts))

    def program(self) -> Program:
        self._attempt("T", lambda: [Routine("T", [], _number(self.view.region.T))])
        self._attempt("initial", self._initial)
        for name, ends in self.view.region.domain.items():
            self._add_list(f"domain_{self._own_name(name)}", ends)
        if self.view.is_system:
            self._add_system()
        else:
            self._add_problem(self.view.equations[0])
        self._add_gradients()
        self._add_boundary_data()
        ranges = [*dict.fromkeys(self.ranges)]
        return Program(self.library.with_helpers(self.routines), ranges, tuple(self.notes))

    def _attempt(self, what: str, build: Callable[[], list[Routine]]) -> None:
        stated = len(self.ranges)
        try:
            self.routines += build()
        except SymdodeError as fault:
            del self.ranges[stated:]
            reason = brief(str(fault).rstrip("."), _LONGEST_REASON)
            self.notes.append(f"No {what} here: {reason}.")

    def _add_problem(self, equation: Equation) -> None:
        self.notes.insert(0, _OF_PROBLEM)
        self._add_operator(equation.phi, "")
        self._attempt("phi", partial(self._density, "phi", equation.phi))
        self._attempt("terms or rhs", partial(self._terms_and_rhs, equation))

    def _add_system(self) -> None:
        phis = {self.names[equation.unknown]: equation.phi for equation in self.view.equations}
        self.notes.insert(0, _OF_SYSTEM.format(unknowns=", ".join(phis)))
        orders = [order for phi in phis.values() if (order := single_order(phi)) is not None]
        if len(orders) == len(phis):
            self.notes.insert(1, _OF_SINGLE_ORDERS)
            self._add_list("orders", orders)
        else:  # no list of one order each, which a solver would take for the whole operator
            self.notes.insert(1, _OF_SEVERAL_ORDERS)
            for name, phi in phis.items():
                self._add_operator(phi, f"_{name}")
                if all_pieces(phi):
                    self._attempt(f"phi_{name}", partial(self._density, f"phi_{name}", phi))
        self._attempt("rhs", partial(self._rates, list(phis)))

    def _add_gradients(self) -> None:
        if not (coordinates := coordinates_of(self.view)):
            return
        for equation in (e for e in self.view.equations if e.exact is not None):
            name = GRADIENT + (f"_{self.names[equation.unknown]}" if self.view.is_system else "")
            self._attempt(name, partial(self._gradient, name, equation, coordinates))

    def _gradient(self, name: str, equation: Equation, coordinates: list[str]) -> list[Routine]:
        if name.lower() in {routine.name.lower() for routine in translate(self.view).routines}:
            raise Unexportable("the solution of another unknown has that name")
        routines = self._field(name, [partial_derivative(equation.exact, x) for x in coordinates])
        listed = ", ".join(coordinates)
        self.notes.append(_OF_GRADIENT.format(name=name, unknown=equation.name, coordinates=listed))
        return routines

    def _add_boundary_data(self) -> None:
        for coordinate, end, operators, data in sides_of(self.view):
            name = f"{BOUNDARY}{self._own_name(coordinate)}_{end}"
            listed = "; ".join(operators)
            self.notes.append(
                _OF_SIDE.format(name=name, operators=listed, coordinate=coordinate, end=end)
            )
            self._attempt(name, partial(self._field, name, data))

    def _field(self, name: str, values: list[sp.Expr]) -> list[Routine]:
        """A list with all the arguments of the forcing, so that one call serves any problem."""
        return self._real_arrays(name, sp.Tuple(*values), [t, *self.view.problem.parameters])

    def _own_name(self, coordinate: str) -> str:
        return next(own for x, own in self.names.items() if x.name == coordinate)

    def _add_operator(self, phi: Distribution, suffix: str) -> None:
        self._add_list(f"orders{suffix}", list(phi.masses))
        self._add_list(f"weights{suffix}", list(phi.masses.values()))
        support = f"support{suffix}"
        self._attempt(support, lambda: [self._array(support, sp.Tuple(*_break_points(phi)))])

    def _add_list(self, name: str, values: Sequence[sp.Expr]) -> None:
        self._attempt(name, lambda: [self._array(name, sp.Tuple(*values))])

    def _initial(self) -> list[Routine]:
        starts = [_starts(self.view, equation) for equation in self.view.equations]
        columns = [[sp.Piecewise(start) for start in column] for column in starts]
        count = max(map(len, columns))
        rows = zip(*(padded(column, count) for column in columns), strict=True)
        values = sp.Tuple(*(sp.Tuple(*row) if self.view.is_system else row[0] for row in rows))
        for condition in dict.fromkeys(c for column in starts for _, c in column if c != sp.true):
            self.notes.append(_OF_STARTS.format(condition=text(condition)))
        return self._real_arrays("initial", values, values.free_symbols)

    def _real_arrays(
        self, name: str, values: sp.Tuple, symbols: Iterable[sp.Symbol]
    ) -> list[Routine]:
        """One; or for a complex problem, its two parts."""
        if self.is_real:
            return [self._array(name, values, symbols)]
        return [
            self._array(f"{name}_{part}", _part(values, i), symbols)
            for i, part in enumerate(("re", "im"))
        ]

    def _density(self, name: str, phi: Distribution) -> list[Routine]:
        _refuse_complex(piece.formula for piece in all_pieces(phi))
        names = self._names_of(density_symbols(phi))
        routine, ranges = density_routine(name, phi, names, self._region_of(names), self.library)
        self.ranges += ranges
        return [routine]

    def _terms_and_rhs(self, equation: Equation) -> list[Routine]:
        self._check_terms()
        names = {t: "t", equation.unknown: self.u} | self.names
        arguments = list(names.values())
        terms = self._value("terms", equation.terms, names)
        forcing = op("forcing", "t", *self.parameters)
        if terms != 0.0:
            self.notes.append(_OF_RHS)
        # rhs does not call terms, a name that a parameter or the user's own program may take.
        difference = forcing if terms == 0.0 else op("-", forcing, terms)
        return [Routine("terms", arguments, terms), Routine("rhs", arguments, difference)]

    def _rates(self, unknowns: list[str]) -> list[Routine]:
        self._check_terms()
        items = [op(ITEM, self.u, float(i)) for i in range(len(unknowns))]
        rates = [op(f"rate_{name}", "t", *items, *self.parameters) for name in unknowns]
        return [Routine("rhs", ["t", self.u, *self.parameters], op(LIST, *rates))]

    def _check_terms(self) -> None:
        """Refuses those that are no real function of the present values of the unknowns."""
        terms = self.view.terms
        if terms.has(*DERIVATIVE_NODES):
            raise Unexportable("the terms hold a derivative")
        if terms.has(At):
            raise Unexportable("the terms hold the solution at another time")
        if any(integral.has(Unknown) for integral in terms.atoms(sp.Integral)):
            raise Unexportable("the terms hold an integral of the solution")
        if not self.is_real:
            raise Unexportable("the problem is complex")

    def _names_of(self, symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, str]:
        """In the order of the arguments of the forcing."""
        wanted = set(symbols)
        return {x: name for x, name in self.names.items() if x in wanted}

    def _region_of(self, names: dict[sp.Symbol, str]) -> Region:
        """With only the assumptions that these arguments can be tested for."""
        region = self.view.region
        own = (c for c in region.assuming if c.free_symbols <= names.keys())
        return replace(region, assuming=tuple(own))

    def _array(self, name: str, values: sp.Tuple, symbols: Iterable[sp.Symbol] = ()) -> Routine:
        """Numbers, or a function of the ``symbols`` and of those that the values hold."""
        names = self._names_of({*values.free_symbols, *symbols})

        def code(part: sp.Basic) -> Code:
            if isinstance(part, sp.Tuple):
                return op(LIST, *map(code, part))
            return self._value(name, part, self._names_of(part.free_symbols))

        return Routine(name, list(names.values()), code(values))

    def _value(self, name: str, formula: sp.Expr, names: dict[sp.Symbol, str]) -> Code:
        """Checked code for it: the formula if that needs no test, or else the call of a helper."""
        _refuse_complex([formula])
        if not formula.free_symbols:
            return _number(formula)
        region = self._region_of(names)
        wanted = Wanted(name, formula, formula, {t: "t"} | names)
        routine, ranges = Translation(wanted, region, self.library).routine()
        self.ranges += ranges
        if not (routine.steps or routine.cases):
            return routine.otherwise
        if t not in names:  # the tests for overflow ask whether t > 0
            routine = routine.with_arguments({"t": _number(region.T)})
        return self.library.call(name.partition("_")[0], routine)


def _number(value: sp.Expr) -> float:
    return double(constant(parts_of(value)[0]))


def _part(values: sp.Basic, i: int) -> sp.Basic:
    """The real or the imaginary part of each entry."""
    if isinstance(values, sp.Tuple):
        return sp.Tuple(*(_part(value, i) for value in values))
    return parts_of(values)[i]


def _refuse_complex(formulas: Iterable[sp.Expr]) -> None:
    if any(map(is_complex, formulas)):
        raise Unexportable("a value is complex")


def _starts(view: View, equation: Equation) -> list[tuple[sp.Expr, sp.Basic]]:
    """Each initial value, and where it holds."""
    if not view.is_derived:
        return [(value, sp.true) for value in equation.initial]
    count = full_count(view, equation)
    starts = starts_of(equation.exact, count, view.region)
    if len(starts) < count:
        raise Unexportable(f"{derivative_name(len(starts), equation.name)}(0) is not finite")
    return starts


def _break_points(phi: Distribution) -> list[sp.Expr]:
    """The ends of the density's pieces, ascending."""
    pieces = all_pieces(phi)
    if len(pieces) > 1 and pieces != pieces_of(phi):
        raise Unexportable("the order of the density's break points depends on the parameters")
    return list(dict.fromkeys(end for piece in pieces for end in piece[1:]))
