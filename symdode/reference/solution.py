"""The true solution of a problem, and the choice between the two ways to it."""

from typing import Any

from symdode.base.aliases import FilePath, Times, Values
from symdode.base.errors import choice
from symdode.base.isolation import isolated
from symdode.model.problem import DERIVATIVES, Problem, problem_latex
from symdode.model.system import System
from symdode.model.view import view_of
from symdode.reference.defaults import DefaultDigits, digits_for
from symdode.reference.drawing import axes, draw_curves
from symdode.reference.system_solution import SystemSolution
from symdode.reference.true_solution import METHODS, TrueSolution

USUAL_DPS = DefaultDigits(30, with_domain=8)


@isolated
def reference_solution(
    problem: Problem | System, *, dps: int = USUAL_DPS, method: str | None = None
) -> Any:
    """The true solution of a problem, as a function of time, to ``dps`` digits at every time.

    ``method`` is ``"stepping"``, which takes any problem, or ``"laplace"`` for a linear one with
    constant coefficients; ``None`` chooses. Neither shares a discretisation with the schemes. Call
    the result with a time in [0, T], or a NumPy array of times. It has the attributes ``problem``,
    ``dps``, ``method`` and ``stats``, and a ``plot`` like that of a :class:`Solution`. For a
    :class:`System` it returns a dict by name, and ``plot(phase=("x", "y"))`` draws one unknown
    against another. ``stats`` is a dict on the work so far: the ``method``, the number of ``runs``,
    the ``steps`` and ``unknowns`` of each, and the fewest ``digits`` on which two have agreed.

    It may have delays, memory kernels, variable orders and complex values.

    ``truth.diff("t")`` or ``truth.diff("x", 2)`` is a derivative, which is called in the same way
    and has the same digits. ``mpmath.diff`` cannot serve: its steps lie below those digits.

    With a ``domain``, call it as ``truth(t, x=..., y=...)``, where arrays broadcast. Then ``dps``
    is 8 unless it is given, and counts from the largest |u| at that time. ``plot(at=times)`` draws
    profiles, or an image of a rectangle. A PDE may be a system, a disc or a ball, a beam, or have
    Riesz's derivative.

    >>> truth = sd.reference_solution(sd.Problem(sd.Distribution(1, (0, 1)), 1))
    >>> mpmath.nstr(truth(1), 25)
    '1.173563027224726934947591'
    >>> mpmath.nstr(sd.evaluate("EulerGamma + log(t) + exp(t) E1(t)", 1), 25)
    '1.173563027224726934947591'
    >>> riccati = sd.Problem(sd.Distribution.point_masses({0.75: 1}), 1, terms="u^2 - 2u", T=10)
    >>> mpmath.nstr(sd.reference_solution(riccati, dps=12)(10), 12)
    '2.36734748043'
    """
    name = None if method is None else choice(method, METHODS, "method")
    if view_of(problem).region.domain:
        from symdode.reference.pde_solution import FieldSolution  # only a PDE pays for the import

        return FieldSolution(problem, digits_for(problem, dps), name)
    if isinstance(problem, System):
        return SystemSolution(problem, digits_for(problem, dps), name)
    return ReferenceSolution(problem, digits_for(problem, dps), name)


class ReferenceSolution(TrueSolution):
    """That of one equation."""

    @isolated
    def __call__(self, at: Times) -> Values:
        return self._columns(at, self.dps)[0]

    @isolated
    def plot(self, path: FilePath | None = None, *, ax: Any = None) -> Any:
        """Draw u on matplotlib axes, which are returned; with ``path``, save the figure."""
        with axes(path, ax) as ax:
            times, (values,) = self._curves(["u"], ax)
            draw_curves(ax, times, {"true solution": values})
            ax.set(ylabel=self._named())
        return ax

    def __repr__(self) -> str:
        kind = DERIVATIVES[self.problem.derivative]
        return (
            f"ReferenceSolution({self._prefix}{self.method}, {self.dps} digits, {kind} derivative)"
        )

    def _repr_latex_(self) -> str:
        how = rf"\text{{(by {METHODS[self.method]}, {self.dps} digits)}}"
        return rf"$${self._latex_name} \quad {how}$$" + f"\n$${problem_latex(self.problem)}$$"
