"""The paper's objective and its Hessian, against reference values and independent integrals."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import fptbayes as fb
from fptbayes.studies.conditioning import best_start, objective_values, scan
from fptbayes.studies.greens import greens_conditioning
from fptbayes.studies.paper import CASES, SECOND

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/conditioning.json").read_text())
BOND, (FIRST,) = CASES["3a"]
FLAT = fb.Landscape(np.zeros(3))


@pytest.mark.parametrize("case", REFERENCE["cases"])
def test_reference_values(case):
    conditions = [fb.Condition(**c) for c in case["conditions"]]
    found = fb.conditioning(fb.Landscape(case["coefficients"]), conditions)
    assert found.lambda_max == pytest.approx(case["lambda_max"], rel=1e-4)
    assert found.inverse_condition == pytest.approx(case["inverse_condition"], rel=1e-4)
    assert found.error < 1e-5


def test_the_best_start():
    assert best_start(FLAT) == pytest.approx(0.75, abs=0.005)
    assert best_start(BOND) == pytest.approx(0.77, abs=0.005)


@pytest.mark.parametrize("start", [0.1, 0.433, 0.95])
@pytest.mark.parametrize(
    "weight", [1, fb.PowerWeight(-2.9), fb.PowerWeight(2.9), fb.ExponentialWeight(0.5)]
)
def test_the_greens_function_gives_the_weak_limit(start, weight):
    weak = BOND.with_coefficients(1e-7 * BOND.coefficients)
    general = fb.conditioning(weak, fb.Condition(start=start), weight)
    limit = greens_conditioning(3, start, weight)
    np.testing.assert_allclose(general.eigenvalues, limit.eigenvalues, rtol=1e-5)
    np.testing.assert_allclose(general.hessian, limit.hessian, atol=1e-5 * limit.lambda_max)


@pytest.mark.parametrize(
    ("objective", "weight", "end"),
    [
        ("laplace", np.ones_like, 3000),
        ("laplace", fb.PowerWeight(-1.5), 3000),
        ("laplace", fb.ExponentialWeight(2), 50),
        ("laplace", lambda s: s < 7, 7),
        ("time", lambda t: t, 30),
    ],
)
def test_the_objective_against_adaptive_integration(objective, weight, end):
    other = fb.Landscape([1.0, -1.0, 0.5])
    curve = fb.laplace if objective == "laplace" else fb.density

    def integrand(root):
        v = root**2
        return 2 * root * weight(v) * (curve(other, FIRST, v) - curve(BOND, FIRST, v)) ** 2

    expected = quad(integrand, 0, np.sqrt(end), epsabs=0, epsrel=1e-8)[0]
    found = objective_values(BOND, FIRST, other.coefficients, weight, objective=objective)
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("objective", ["laplace", "time"])
def test_the_hessian_is_the_curvature_of_the_objective(objective):
    design, weights = [FIRST, SECOND["temperature"], SECOND["probe"]], [1, 30, fb.PowerWeight(1)]
    found = fb.conditioning(BOND, design, weights, objective=objective)
    points = BOND.coefficients + 1e-4 * np.array([found.directions, -found.directions])
    values = objective_values(BOND, design, points, weights, objective=objective)
    np.testing.assert_allclose(values.sum(axis=0) / 1e-8, found.eigenvalues, rtol=1e-4)


def test_weights_belong_to_their_conditions():
    parts = [fb.conditioning(BOND, c).hessian for c in (FIRST, SECOND["start"])]
    both = fb.conditioning(BOND, [FIRST, SECOND["start"]], [2, 5]).hessian
    np.testing.assert_allclose(both, 2 * parts[0] + 5 * parts[1], rtol=1e-8)


def test_scans():
    found = scan(BOND, starts=[0.433, 0.75], amplitudes=[0, 1, 10], weights=[1, fb.PowerWeight(1)])
    assert found.eigenvalues.shape == (2, 3, 2, 3)
    expected = [[4.1969e-5, 4.7562e-4], [2.2167e-5, 3.8719e-4], [6.6512e-9, 7.0161e-5]]
    np.testing.assert_allclose(found.inverse_condition[0], expected, rtol=1e-4)
    assert (found.best_start[0] == 0.75).all()


@pytest.mark.parametrize("name", ["6a", "6b"])
def test_relative_residuals_mend_the_hardest_cases(name):
    case = CASES[name].only(0)
    assert 3e13 < fb.conditioning(*case).kappa < 1e15
    assert fb.conditioning(*case, objective="relative").kappa < 1e11


def test_the_cases_are_the_papers_polynomials():
    x, root = np.linspace(0, 1, 11), np.sqrt(3)
    printed = {
        "2": [0, -4, 5, -2],
        "3a": [0, -(1 + 7 * root) / 5, 12 * root / 5, -root],
        "5a": [0, 0, -root / 2],
        "5b": [0, -3 * root / 7, 2 * root / 7],
        "6a": [0, -28, 145.1, -307, 290, -100],
    }
    for name, powers in printed.items():
        expected = np.polynomial.polynomial.polyval(x, powers)
        np.testing.assert_allclose(CASES[name].truth.potential(x), expected, atol=1e-12)
    drift = CASES["6a"].truth.drift(np.linspace(0, 1, 1001))
    assert (np.diff(np.sign(drift)) != 0).sum() == 1  # one well, though it is called a double one


def test_a_probe_shifts_the_first_two_coefficients():
    shifted = fb.Landscape(BOND.coefficients + [1.5 + 5 / 2, -5 / (2 * np.sqrt(3)), 0])
    probe, s = fb.Condition(start=FIRST.start, force=1.5, stiffness=5), [0.1, 3, 100]
    np.testing.assert_allclose(fb.laplace(BOND, probe, s), fb.laplace(shifted, FIRST, s), rtol=1e-9)
