"""Reconstruction from perfect data: the paper's cases, those beyond it, and honest failures."""

import numpy as np
import pytest

import fptbayes as fb
from fptbayes.data.exact import ExactTransforms
from fptbayes.studies.paper import CASES, random_case

BOND, CONDITIONS = CASES["3a"]


def codes(found):
    return {warning["code"] for warning in found.warnings}


@pytest.mark.parametrize(
    ("name", "positions", "limit"),
    [
        ("3a", [0], 1e-8),
        ("3b", [0], 1e-8),
        ("3c", [0], 1e-6),
        ("6a", [0, 1], 1e-7),
        ("6b", [1], 1e-7),
        ("6c", [0], 1e-7),
        ("6b", [0, 1], 1e-8),
        ("6c", [0, 1], 1e-8),
        ("9a", [0, 1, 2], 1e-8),
        ("9b", [0, 1, 2], 1e-8),
        ("6a", [0], 1e-8),  # these two have κ near 1e14
        ("6b", [0], 1e-8),
    ],
)
def test_the_default_solves_every_case(name, positions, limit):
    case = CASES[name].only(*positions)
    found = case.solve()
    assert case.error(found) < limit
    assert found.converged and found.unique and not found.warnings
    assert (np.diff(found.costs) < 0).all() and len(found.costs) == len(found.history)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "limit"), [(12, 1e-6), (16, 1e-4)])
def test_random_landscapes(n, limit, seed):
    case = random_case(n, seed)
    found = case.solve()
    assert case.error(found) < limit and not found.warnings


def test_a_high_barrier():
    bond = fb.Landscape([-40.0, 10.0, 5.0])
    found = fb.reconstruct(fb.exact_transforms(bond, fb.Condition(start=0.1)), 3)
    np.testing.assert_allclose(found.values, bond.coefficients, atol=1e-8)


def test_transform_values_alone_suffice():
    """A closed form for the constant drift 3, which the solver had no part in."""

    def log_transform(condition, s):
        root = np.sqrt(2.25 + s)
        up, down = s / (root + 1.5), root + 1.5

        def log_y(x):
            return up * x + np.log1p(up / down * np.exp(-2 * root * x))

        return log_y(condition.start) - log_y(1.0)

    found = fb.reconstruct(ExactTransforms((fb.Condition(start=0.6),), log_transform), 4)
    np.testing.assert_allclose(found.values, [3, 0, 0, 0], atol=1e-9)
    assert found.converged


@pytest.mark.parametrize(
    "options",
    [
        {"weight": 1},
        {"weight": fb.PowerWeight(-2.5)},
        {"weight": fb.PowerWeight(2.5)},
        {"weight": fb.ExponentialWeight(0.3)},
        {"weight": [lambda s: s < 40]},
        {"objective": "time"},
        {"objective": "time", "weight": lambda t: t},
    ],
)
def test_the_papers_objectives(options):
    found = CASES["3a"].solve(**options, starts=2)
    assert CASES["3a"].error(found) < 1e-6 and not found.warnings
    assert found.quadrature_error < 1e-5


def test_the_papers_optimiser_takes_about_ten_steps_from_zero():
    found = CASES["3a"].solve(optimiser="paper")
    assert not found.history[0].any() and found.converged
    near = abs(found.history - BOND.coefficients).max(axis=1) < 0.01
    assert near[-1] and 5 <= near.argmax() <= 15


def test_the_papers_optimiser_admits_that_it_fails():
    case = CASES["6b"].only(0)
    found = case.solve(optimiser="paper")
    assert case.error(found) > 0.1 and not found.converged


def test_the_false_minimum_of_two_temperatures_is_not_taken_for_the_truth():
    case = CASES["6a"]
    false = [-1.943, 2.684, -1.158, 1.217, -1.066]
    stuck = case.solve(weight=1, optimiser="paper", initial=false)
    assert case.error(stuck) > 1 and not stuck.converged
    found = case.solve(weight=1, initial=false)
    assert case.error(found) < 1e-7
    assert any(abs(other.values - false).max() < 0.01 for other in found.others)


def test_mirror_twins_are_both_reported():
    found = fb.reconstruct(fb.exact_transforms(BOND, [fb.Condition(), fb.Condition(force=2)]), 3)
    assert found.converged and codes(found) == {"not_unique", "mirror_ambiguous"}
    twins = sorted([found.values, found.others[0].values], key=lambda a: a[1])
    np.testing.assert_allclose(twins, [BOND.mirror().coefficients, BOND.coefficients], atol=1e-8)


def test_a_landscape_that_is_its_own_twin_is_found():
    found = fb.reconstruct(fb.exact_transforms(fb.Landscape([1.0, 0, 0.5]), fb.Condition()), 3)
    np.testing.assert_allclose(found.values, [1, 0, 0.5], atol=1e-4)
    assert found.converged and "mirror_ambiguous" not in codes(found)


def test_too_few_coefficients_or_steps_are_not_converged():
    assert not fb.reconstruct(fb.exact_transforms(*CASES["6c"]), 3, starts=1).converged
    assert not CASES["6a"].solve(iterations=1, starts=1).converged


def test_coefficients_that_rounding_hides_are_not_unique():
    bond = random_case(20, 0).truth
    data = fb.exact_transforms(bond, fb.Condition(start=0.9))
    found = fb.reconstruct(data, 20, initial=bond, starts=1, iterations=2)
    assert found.converged and not found.unique


def test_the_result_is_deterministic():
    first, second = (CASES["3b"].solve() for _ in range(2))
    np.testing.assert_array_equal(first.history, second.history)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n is 0"),
        ({"n": 2.5}, "whole number"),
        ({"weight": -1}, "positive"),
        ({"weight": "flat"}, "PowerWeight"),
        ({"weight": [1, 1]}, "2 weights for 1 conditions"),
        ({"weight": lambda s: s - 1}, "not negative"),
        ({"weight": lambda s: s**-3.0}, "diverges"),
        ({"weight": lambda s: 0 * s}, "zero"),
        ({"weight": 1, "objective": "relative"}, "laplace"),
        ({"objective": "likelihood"}, "choose one of"),
        ({"initial": [1, 2, 3, 4]}, "at most 3"),
        ({"length": 2.0}, "no meaning"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.reconstruct(fb.exact_transforms(BOND, CONDITIONS), **{"n": 3} | options)


def test_bad_data_and_weights():
    with pytest.raises(fb.InputError, match="constant force"):
        fb.exact_transforms(BOND, fb.Condition(loading_rate=1))
    with pytest.raises(fb.InputError, match="Dataset"):
        fb.reconstruct([0.1, 0.2], 3)
    with pytest.raises(fb.InputError, match="-3 < q < 3"):
        fb.PowerWeight(3)
    with pytest.raises(fb.InputError, match="perfect data have none"):
        CASES["3a"].solve(starts=1).bootstrap()
