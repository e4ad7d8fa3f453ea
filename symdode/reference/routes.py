"""The choice of a method in time for a PDE."""

from symdode.base.errors import AccuracyError, SymdodeError
from symdode.reference.confirmation.pde import Disagreement, Route
from symdode.reference.equations.model import Model
from symdode.reference.equations.refusals import NoTransform
from symdode.reference.laplace.pde.interval import Interval
from symdode.reference.laplace.pde.linear import LinearForm, linear_form
from symdode.reference.laplace.pde.products import Products
from symdode.reference.laplace.pde.rectangle import Rectangle
from symdode.reference.laplace.pde.sectors import NoSector
from symdode.reference.stepping.formulation import formulated
from symdode.reference.stepping.lines.stepped import Stepped


def route_for(model: Model, method: str | None) -> Route:
    if method != "stepping":
        try:
            return _inversion(linear_form(model))
        except NoTransform as obstacle:
            if method:
                raise SymdodeError(
                    f'Laplace inversion cannot serve, since {obstacle}. Use the method "stepping".'
                ) from None
    return Stepped(formulated(model))


def _inversion(form: LinearForm) -> Route:
    if len(form.lines) == 1:
        return Interval(form)
    if form.is_semigroup and form.loads:
        return Products(form)
    if any(line.axis.singular for line in form.lines):  # its fast modes would have no digit
        raise NoTransform("a side of the rectangle is singular")
    return Rectangle(form)


def after_failure(
    route: Route, refusal: AccuracyError, model: Model, method: str | None, digits: int
) -> Route:
    """Stepping, if there is no contour, or if the modes of a rectangle lose the digits."""
    if not (
        isinstance(refusal, NoSector)
        or (isinstance(route, Rectangle) and isinstance(refusal, Disagreement))
    ):
        raise refusal
    if method or digits > Stepped.most_digits:
        raise AccuracyError(f"{refusal} Stepping may give {Stepped.most_digits} digits.") from None
    try:
        return Stepped(formulated(model))
    except SymdodeError as obstacle:
        raise AccuracyError(f"{refusal} {obstacle}") from None
