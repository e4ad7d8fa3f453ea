"""Complex equations as twice as many real ones."""

import sympy as sp

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.complex_parts import is_complex, parts_of
from symdode.formulas.display import text
from symdode.formulas.piecewise import switching_functions
from symdode.formulas.symbols import Unknown
from symdode.model.boundary import Condition, boundary_formulas
from symdode.model.view import Equation, View
from symdode.reference.equations.model import Axis
from symdode.reference.equations.variables import Variable, Variables


def has_complex_solution(view: View) -> bool:
    histories = view.problem.history if view.is_system else {"u": view.problem.history}
    data = [x for e in view.equations for x in (e.terms, e.forcing, e.exact, *e.given)]
    data += boundary_formulas(view.problem.boundary)
    formulas = [x for x in (*data, *(histories or {}).values()) if isinstance(x, sp.Expr)]
    return any(map(is_complex, formulas)) or not all(u.is_real for u in view.terms.atoms(Unknown))


def in_real_parts(variables: Variables) -> Variables:
    """The real parts keep their places, and the imaginary parts follow in the same order."""
    _check_branches(variables)
    count = len(variables.equations)
    parts = Variables(
        _data(equation, k, name)
        for k, name in enumerate(("Re", "Im"))
        for equation in variables.equations
    )
    values = _in_parts(variables, parts)
    for i, equation in enumerate(variables.equations):
        for j, terms in zip((i, i + count), parts_of(equation.terms.xreplace(values)), strict=True):
            parts.equations[j] = parts.equations[j]._replace(terms=terms)
            if i in variables.leading:
                parts.leading[j] = variables.leading[i]
    return parts


def _in_parts(variables: Variables, parts: Variables) -> dict[sp.Symbol, sp.Expr]:
    count = len(variables.equations)
    return {
        x: parts.symbol(v) + sp.I * parts.symbol(v._replace(unknown=v.unknown + count))
        for x, v in variables.symbols.items()
    }


def axes_in_real_parts(
    all_axes: list[list[Axis]], variables: Variables, parts: Variables
) -> list[list[Axis]]:
    """A complex coefficient of u in Robin's condition couples the two parts."""
    own = [variables.symbol(Variable(i)) for i in range(len(all_axes))]
    values = _in_parts(variables, parts)

    def of_condition(condition: Condition, unknown: int, k: int) -> Condition:
        ratios = [parts_of(a / condition.coefficients[-1]) for a in condition.coefficients]
        coupling = sp.I * ratios[0][1] * own[unknown]
        if any(imaginary != 0 for _, imaginary in ratios) and condition.order > 1:
            raise SymdodeError("The conditions of a beam must have real coefficients.")
        data = (condition.data / condition.coefficients[-1] - coupling).xreplace(values)
        return condition._replace(coefficients=tuple(a for a, _ in ratios), data=parts_of(data)[k])

    def of_axis(axis: Axis, unknown: int, k: int) -> Axis:
        if axis.is_abrupt(axis.flux):
            raise SymdodeError("A complex equation takes no jump under a derivative in space.")
        conditions = [of_condition(condition, unknown, k) for condition in axis.conditions]
        return axis._replace(conditions=conditions, flux=parts_of(axis.flux.xreplace(values))[k])

    return [[of_axis(x, i, k) for x in axes] for k in (0, 1) for i, axes in enumerate(all_axes)]


def _check_branches(variables: Variables) -> None:
    """A complex value cannot be compared, and from a branch point solutions leave in any phase."""
    starts = {x: variables.at_zero(v) for x, v in variables.symbols.items() if v.is_ordinary}
    for node in (n for e in variables.equations for n in sp.preorder_traversal(e.terms)):
        compared = [] if isinstance(node, sp.Abs | sp.sign) else switching_functions(node)
        if any(variables.held(g) and not g.is_real for g in compared):
            raise SymdodeError(
                f"The terms hold {brief(text(node))}, but the solution is complex. Compare its "
                "abs, re or im."
            )
        is_root = node.is_Pow and (node.exp - 1).is_negative and not node.base.is_real
        if is_root and variables.held(node.base) and node.base.xreplace(starts) == 0:
            raise SymdodeError(
                f"The complex solution starts on a singular point of {brief(text(node))}, so it "
                "may not be unique. Change the initial values."
            )


def _data(equation: Equation, k: int, name: str) -> Equation:
    """Part k of all but its terms."""
    return equation._replace(
        unknown=sp.Symbol(f"{name} {equation.name}"),
        forcing=parts_of(equation.forcing)[k],
        given=tuple(parts_of(value)[k] for value in equation.given),
    )
