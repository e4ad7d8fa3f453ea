"""The parts of the two methods in time, each alone against what it stands for."""

import numpy as np
import pytest
from mpmath import mp

import symdode as sd
from symdode.numeric.arithmetic.arb_arrays import arbs, complex_array
from symdode.numeric.arithmetic.arrays import DOUBLES
from symdode.numeric.arithmetic.points import point_at
from symdode.numeric.linalg.blocks import Elimination, Layers
from symdode.reference.equations.translation import model_of
from symdode.reference.laplace.pde.bounds import Bounds
from symdode.reference.laplace.pde.contour import Contour
from symdode.reference.laplace.pde.linear import Side, linear_form
from symdode.reference.laplace.pde.polar import IMAGINARY, MINUS_IMAGINARY, REAL, Cells, PolarSum
from symdode.reference.laplace.pde.resolvent import Resolvent, integrated_basis
from symdode.reference.laplace.pde.sectors import sector_of
from symdode.reference.laplace.pde.spectrum import Spectrum
from symdode.reference.space.elements import Elements
from symdode.reference.space.grid import Grid
from symdode.reference.space.mesh import PLACES, graded
from symdode.reference.stepping.derivative.kernel import Kernel
from symdode.reference.stepping.derivative.memory import Rates
from symdode.reference.stepping.formulation import formulated
from symdode.reference.stepping.lines.listed import ListedTerms
from symdode.reference.stepping.lines.pointwise import Pointwise
from symdode.reference.stepping.system.terms import Arguments, Instants
from symdode.reference.stepping.tables import tables


def model(terms, order=1, forcing=0, **more):
    problem = sd.Problem(order, forcing, terms=terms, domain={"x": (0, 1)}, **more)
    return model_of(problem, in_space=True)


def elements_of(line, degree, numbers):
    return Elements(graded(line.axis.x, line.breaks, 0.1, 0), line.ends, degree, numbers)


@pytest.mark.parametrize("beta", [0.01, 0.5, 0.99])
def test_a_kernel_is_its_sum_of_exponentials(beta):
    steps = tables(40, None, 1)
    with DOUBLES.active():
        rates, h = Rates(steps), mp.mpf(1) / 64
        window = rates.window(h, mp.one)
        found = Kernel([(mp.mpf(beta), mp.one)], rates).omegas(window) @ rates.decay(window, h)
    true = (float(h) * steps.nodes) ** -beta / float(mp.gamma(1 - beta))
    np.testing.assert_allclose(found, true, rtol=1e-12)


def test_the_rates_take_in_a_step_as_the_integral_does():
    with DOUBLES.active():
        rates, window = Rates(tables(40, None, 1)), range(-1, 12)
        intake = rates.intake(window, mp.one)[rates.slow_count :: rates.per_octave, 3]
    for octave, found in zip(window, intake, strict=True):
        z = mp.ldexp(1, octave)
        true = mp.quad(
            lambda y, z=z: mp.exp(-z * y) * mp.legendre(3, 1 - 2 * y), [0, min(40 / z, 1)]
        )
        assert found == pytest.approx(float(true), rel=1e-10)


def test_the_resolvent_has_the_digits_of_its_numbers():
    """−U'' + s U = 0, with U(0) = 1 and U(1) = 0."""
    (line,), numbers = linear_form(model("-diff(u,x,2)")).lines, arbs(128)
    with numbers.active():
        s, elements = mp.mpc(-3, 20), elements_of(line, 28, numbers)
        resolvent = Resolvent(line, elements, complex_array([s], numbers), None)
        f, data = resolvent.load(Side(0))
        z = resolvent.solve(f[None, None], data[None, None], corrections=2)
        found = (z[0, 0, 1] @ integrated_basis(28, numbers).derivatives[0])[5]
        true = mp.sinh(mp.sqrt(s) * (1 - elements.points[29 + 5]())) / mp.sinh(mp.sqrt(s))
        assert abs(mp.mpc(*map(numbers.real, (found.real, found.imag))) - true) < 1e-30


@pytest.mark.parametrize(
    ("terms", "boundary"),
    [
        ("-(1 + x) diff(u,x,2) + 3 diff(u,x) + x u", {"x=0": "diff(u,x) - 2u = 0"}),
        ("-diff(Piecewise((1, x < 0.3), (7, True)) diff(u,x), x)", {"x=1": "diff(u,x) = 0"}),
        ("-Piecewise((1, x < 0.3), (7, True)) diff(u,x,2) + diff(u,x)", {"x": "periodic"}),
    ],
)
def test_both_methods_in_time_solve_the_same_equations(terms, boundary):
    """At a degree so low that any other discretisation would differ."""
    posed, s = model(terms, forcing="1 + x", boundary=boundary), 2.0
    (line,) = linear_form(posed).lines
    with DOUBLES.active():
        elements = elements_of(line, 3, DOUBLES)
        resolvent = Resolvent(line, elements, np.array([s + 0j]), None)
        f, data = resolvent.load(1 + line.axis.x)
        z = resolvent.solve(f[None, None], data[None, None])[0, 0].real
        U = np.zeros((elements.count + 1, 1))
        U[elements.unknowns, 0] = z @ integrated_basis(3, DOUBLES).derivatives[0]
        at = Arguments(Instants(1, lambda: [point_at(mp.one)], DOUBLES), U[:-1], None)
        nodal = ListedTerms(
            Pointwise(formulated(posed)), Grid([elements.mesh], [line.ends], 3, DOUBLES)
        )
        residual = s * U[:-1] + nodal.values(at, np.ones(elements.count)).value
    assert abs(residual).max() < 1e-10 < 0.01 < abs(U).max()


def test_a_contour_inverts_a_transform_with_poles_near_the_axis():
    """1/(s^1.9 + π²) is the transform of t^0.9 E_(1.9, 1.9)(−π² t^1.9)."""
    form = linear_form(model("-diff(u,x,2)", 1.9))
    with DOUBLES.active():
        contour = Contour(form, Spectrum(form), PLACES.array([1, 3]), 12, DOUBLES)
        found = (contour.factors(None) @ (1 / (contour.symbol + np.pi**2))).real
    true = sd.evaluate("t^0.9 mittag_leffler(1.9, 1.9, -pi^2 t^1.9)", np.array([1.0, 3.0]))
    np.testing.assert_allclose(found, true, atol=1e-10)


@pytest.mark.parametrize("margin", [0, 0.5])
def test_a_polar_sum_bounds_its_values(margin):
    generator = np.random.default_rng(0)
    orders, ranges = generator.uniform(-1, 2, 4), np.sort(generator.normal(size=(4, 2)))
    logs, angles = (np.sort(generator.uniform(*ends, (50, 2))) for ends in ((-3, 3), (0, 1)))
    cells, first = Cells(logs, angles, margin), PolarSum.of(orders, ranges)
    for phase in (REAL, IMAGINARY, MINUS_IMAGINARY):
        least, pivot = (first * first.conjugate() + first).least(cells, phase)
        for _ in range(100):
            log = generator.uniform(*logs.T)
            angle = np.pi * generator.uniform(*angles.T) + margin * generator.uniform(
                -1, 1
            ) / np.exp(log)
            value = np.exp(np.outer(log + 1j * angle, orders)) @ generator.uniform(*ranges.T)
            part = ((abs(value) ** 2 + value) * np.exp(-1j * np.pi * phase)).real
            assert (least <= part * np.exp(-pivot.log - pivot.power * log)).all()


@pytest.mark.parametrize("strength", np.geomspace(1, 3000, 12).round().astype(int).tolist())
def test_a_sector_holds_no_pole(strength):
    """With z = s^(1/4), the poles of mode k are the roots of z^9 + (k π)² z³/100 + strength."""
    form = linear_form(model(f"-diff(u,x,2)/100 + {strength} D(u,-0.75)", 1.5))
    vertex, opening, _ = sector_of(Spectrum(form).characteristic(1.0), 1.0, 1e4)
    for k in range(1, 60):
        roots = np.roots([1, 0, 0, 0, 0, 0, (k * np.pi) ** 2 / 100, 0, 0, strength])
        poles = roots[abs(np.angle(roots)) < np.pi / 4] ** 4
        assert (abs(np.angle(poles - vertex)) >= np.pi / 2 + opening).all()
    assert vertex < 0.2 * strength ** (4 / 9) + 7


def test_the_range_of_a_coefficient_holds_a_narrow_peak():
    (line,) = linear_form(model("-diff(u,x,2) - 50 exp(-(1000 (x - 0.37))^2) u")).lines
    assert -55 < Bounds(line).reaction.low <= -50


@pytest.mark.parametrize(("count", "size"), [(1, 3), (7, 2), (40, 30)])
def test_elimination_solves_a_ring_of_blocks_with_repeated_places(count, size):
    generator, own = np.random.default_rng(count), np.arange(count)
    rows, columns = (
        np.r_[own, own, own, own[::5]],
        np.r_[own, (own + 1) % count, own, own[::5] - 2 * (own[::5] > 1)],
    )
    blocks = generator.normal(size=(len(rows), size, size))
    blocks[:count] += 4 * size**0.5 * np.eye(size)
    dense, right = np.zeros((count, count, size, size)), generator.normal(size=(count, size))
    np.add.at(dense, (rows, columns), blocks)
    solution = Elimination(Layers(count, rows, columns), blocks).solve(right)
    np.testing.assert_allclose(np.einsum("ijab,jb->ia", dense, solution), right, atol=1e-10)
