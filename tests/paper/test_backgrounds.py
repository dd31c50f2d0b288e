"""Known backgrounds, D(x) and the model shapes."""

import numpy as np
import pytest
from scipy.special import ive

import fptbayes as fb
from fptbayes.model import shapes
from fptbayes.model.landscape import Diffusivity
from fptbayes.studies.paper import CASES

A = CASES["3a"].truth.coefficients
S = np.geomspace(1e-3, 1e4, 15)
DESIGN = [fb.Condition(start=0.2), fb.Condition(start=0.45), fb.Condition(start=0.7, force=4)]
SHAPES = {
    "morse": shapes.morse(),
    "cusp": shapes.cusp(),
    "smoothed cusp": shapes.cusp(smoothing=0.1),
    "linear-cubic": shapes.linear_cubic(),
    "double well": shapes.double_well(tilt=1.0),
    "bump": shapes.gaussian_bump(),
}


@pytest.mark.parametrize("c", [0.3, 1.0, 2.0, 7.5])
@pytest.mark.parametrize("x", [0.01, 0.3, 0.9])
def test_the_drift_c_over_x(c, x):
    nu, k = (c - 1) / 2, np.sqrt(S)
    exact = x**-nu * ive(nu, x * k) / ive(nu, k) * np.exp((x - 1) * k)
    bond = fb.Landscape([0.0], background=shapes.logarithmic(c))
    np.testing.assert_allclose(fb.laplace(bond, fb.Condition(start=x), S), exact, rtol=1e-8)


def test_a_quadratic_diffusivity():
    """(D w')' = s w with D = (1 + x)² is Euler's equation, solved by powers of 1 + x."""
    up, down = -0.5 + np.sqrt(0.25 + S), -0.5 - np.sqrt(0.25 + S)
    start, end = (up * y**down - down * y**up for y in (1.3, 2.0))
    bond = fb.Landscape([0.0], diffusivity=lambda x: (1 + x) ** 2)
    np.testing.assert_allclose(fb.laplace(bond, fb.Condition(start=0.3), S), start / end, rtol=1e-8)


def test_the_simulator_agrees_under_a_background_and_a_diffusivity():
    bond = fb.Landscape(A, background=shapes.lennard_jones(1.0), diffusivity=Diffusivity((-0.4,)))
    condition, s = fb.Condition(start=0.4), np.array([0.5, 3.0, 15.0])
    times = fb.simulate(bond, condition, 10_000, seed=1, method="euler").times
    decay = np.exp(-s[:, None] * times)
    error = decay.std(axis=1) / np.sqrt(len(times))
    assert (abs(decay.mean(axis=1) - fb.laplace(bond, condition, s)) < 4 * error).all()


@pytest.mark.parametrize(
    "known", [{"background": shapes.lennard_jones()}, {"diffusivity": lambda x: 1 + x}]
)
def test_reconstruction_over_what_is_known(known):
    bond = fb.Landscape(A, **known)
    found = fb.reconstruct(fb.exact_transforms(bond, DESIGN[1]), 3, starts=2)
    x = np.linspace(0.2, 1, 5)
    np.testing.assert_allclose(found.landscape.potential(x), bond.potential(x), atol=1e-8)
    assert not found.warnings
    blind = fb.exact_transforms(bond, DESIGN[1], known=False)
    assert not fb.reconstruct(blind, 3, starts=1, iterations=20).converged


def test_log_diffusivity_is_inferred_from_perfect_data():
    bond = fb.Landscape(A, diffusivity=lambda x: np.exp(0.5 * (1 - 2 * x)))
    found = fb.reconstruct(fb.exact_transforms(bond, DESIGN), 3, n_diffusivity=2)
    np.testing.assert_allclose(found.values, [*A, 0.5 / np.sqrt(3), 0], atol=1e-8)
    assert found.landscape.diffusivity(0.0) == pytest.approx(np.exp(0.5))
    assert not found.warnings


def test_one_distribution_cannot_tell_the_diffusivity_from_the_potential():
    bond = fb.Landscape(A, diffusivity=Diffusivity((0.3, -0.2, 0.1)))
    found = fb.reconstruct(fb.exact_transforms(bond, DESIGN[1]), 3, n_diffusivity=3)
    assert "diffusivity_confounded" in [warning["code"] for warning in found.warnings]


@pytest.mark.parametrize("shape", [*SHAPES.values(), shapes.lennard_jones(), shapes.logarithmic()])
def test_each_drift_is_minus_the_slope(shape):
    x = np.linspace(0.23, 0.97, 9)
    slope = (shape(x + 1e-6) - shape(x - 1e-6)) / 2e-6
    np.testing.assert_allclose(shape.drift(x), -slope, rtol=1e-6, atol=1e-6)


def test_the_shapes_have_their_heights():
    for shape in (shapes.cusp(4, 0.6), shapes.cusp(4, 0.6, 0.1), shapes.linear_cubic(4, 0.6)):
        np.testing.assert_allclose(shape([0, 0.6]), [0, 4], atol=1e-12)
    np.testing.assert_allclose(np.diff(shapes.double_well(4)([0.2, 0.5, 0.8])), [4, -4])
    assert np.diff(shapes.morse(4, 0.2)([0.2, 50])) == pytest.approx(4)
    assert shapes.lennard_jones(4, 0.3)(0.3) == pytest.approx(-4)


@pytest.mark.parametrize("name", SHAPES)
def test_projections_approach_the_shape(name):
    shape, x = SHAPES[name], np.linspace(0, 1, 101)
    misses = [abs(fb.Landscape.from_potential(shape, n).potential(x) - shape(x)) for n in (2, 24)]
    assert misses[1].max() < misses[0].max() / (5 if name == "cusp" else 300)
    assert misses[0][-1] < 1e-9


def test_a_polynomial_is_projected_exactly():
    found = fb.Landscape.from_potential(lambda x: 7 - 4 * x + 5 * x**2 - 2 * x**3, 5)
    np.testing.assert_allclose(found.coefficients, [1, 2 / 3**0.5, 5**-0.5, 0, 0], atol=1e-11)


def test_a_truth_outside_the_basis_is_not_given_away():
    truth = fb.Landscape.from_potential(shapes.linear_cubic(2.0))
    data = fb.exact_transforms(truth, DESIGN)
    assert data.background is None
    x = np.linspace(0, 1, 9)
    found = fb.reconstruct(data, 3).landscape
    np.testing.assert_allclose(found.potential(x), truth.potential(x), atol=1e-9)


def test_bad_potentials():
    with pytest.raises(fb.InputError, match="background"):
        fb.Landscape.from_potential(shapes.lennard_jones(), 5)
    with pytest.raises(fb.InputError, match="function of x"):
        fb.Landscape.from_potential([0, 1, 2], 3)
    with pytest.raises(fb.InputError, match="width"):
        shapes.morse(width=0)
