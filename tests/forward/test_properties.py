"""What any first-passage law must satisfy, and the handling of arguments."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose

import fptbayes as fb
from fptbayes.forward.batched import log_gradients, transforms
from fptbayes.forward.medium import Expansion
from fptbayes.forward.quantiles import quantiles

BOND, HELD = fb.Landscape([0.6, 2.7, 1.16]), fb.Condition(start=0.3)


@pytest.mark.parametrize("seed", range(12))
def test_the_density_integrates_to_the_transform_and_the_mean(seed):
    rng = np.random.default_rng(seed)
    bond = fb.Landscape(rng.normal(0, [2, 10, 25][seed % 3], rng.integers(1, 9)))
    condition = fb.Condition(start=rng.uniform(0, 0.9))
    log_t = np.arange(np.log(2e-5), 150, 0.03)
    t = np.exp(log_t)
    mass = fb.density(bond, condition, t) * t * 0.03
    s = np.array([0, 0.3, 3]) / fb.mean_time(bond, condition)
    assert_allclose(np.exp(-s[:, None] * t) @ mass, fb.laplace(bond, condition, s), rtol=1e-6)
    assert_allclose(mass @ t, fb.mean_time(bond, condition), rtol=1e-6)


def test_mirror_twins_share_a_law_only_from_the_wall():
    bond, t = fb.Landscape([-6, 9, 4, -7]), np.geomspace(0.02, 50, 9)
    wall = fb.Condition(force=2, theta=0.8)
    assert_allclose(fb.log_density(bond, wall, t), fb.log_density(bond.mirror(), wall, t), 0, 1e-7)
    assert abs(fb.log_density(bond, HELD, t) - fb.log_density(bond.mirror(), HELD, t)).max() > 0.1


@pytest.mark.parametrize("coefficients", [[-3.0], [-2, 9, 0, 0], [-1, 0, 9]])
def test_an_equilibrium_start_is_the_average_over_the_well(coefficients):
    bond, x = fb.Landscape(coefficients), np.linspace(0, 1, 200_001)
    phi = bond.potential(x)
    top = x[np.argmax(phi - np.minimum.accumulate(phi))]
    nodes, weights = legendre.leggauss(60)
    starts = top * (nodes + 1) / 2
    weights = weights * np.exp(-bond.potential(starts))
    points = [0.01, 0.1, 2.0]
    for function in (fb.laplace, fb.density, fb.survival):
        each = [function(bond, fb.Condition(start=start), points) for start in starts]
        found = function(bond, fb.Condition(equilibrium=True), points)
        assert_allclose(found, np.average(each, 0, weights), rtol=2e-4)


def test_derivatives_match_differences():
    expansion, s = Expansion(5), np.geomspace(0.01, 2e4, 11)
    a, step = np.array([-25.0, 8, 11, -6, 3]), 1e-4

    def medium(coefficients):
        return expansion.medium(coefficients, 0.6, 2.0, -3.0)

    above, below = (transforms(medium(a + h * np.eye(5)), s, log=True) for h in (step, -step))
    exact = log_gradients(expansion, medium(a), s)[0]
    assert_allclose(exact, (above - below) / (2 * step), atol=1e-7)


def test_a_batch_equals_its_members():
    a, s = np.random.default_rng(0).normal(0, 5, (7, 4)), np.geomspace(0.1, 500, 6)
    alone = [fb.laplace(fb.Landscape(row), HELD, s) for row in a]
    assert_allclose(transforms(Expansion(4).under(a, HELD), s), alone, rtol=1e-12)


@pytest.mark.parametrize(
    ("coefficients", "condition"),
    [
        ([1.0], HELD),
        ([-40, 5, 12], fb.Condition(start=0.95)),
        ([-4], fb.Condition(equilibrium=True)),
    ],
)
def test_quantiles_invert_the_survival(coefficients, condition):
    bond, p = fb.Landscape(coefficients), np.array([1e-4, 0.01, 0.3, 0.6, 0.99, 0.99999])
    assert_allclose(1 - fb.survival(bond, condition, quantiles(bond, condition, p)), p, 0, 2e-6)


def test_shapes_order_and_end_points():
    t = np.array([[2.0, 0.0], [-1.0, 0.1], [np.inf, 2.0]])
    found = fb.survival(BOND, HELD, t)
    assert found.shape == t.shape and found[0, 0] == found[2, 1] < found[1, 1]
    assert (found[0, 1], found[1, 0], found[2, 0]) == (1, 1, 0)
    assert fb.density(BOND, HELD, 0.0) == 0 and np.ndim(fb.density(BOND, HELD, 0.5)) == 0
    assert fb.laplace(BOND, HELD, [np.inf, 0]).tolist() == [0, 1]
    assert fb.laplace(BOND, HELD, []).shape == fb.density(BOND, HELD, []).shape == (0,)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fb.Landscape([]), "1 to 32 coefficients"),
        (lambda: fb.Landscape([1, np.nan]), "finite"),
        (lambda: fb.Landscape(["steep"]), "real numbers"),
        (lambda: fb.Condition(start=1.0), r"outside \[0, 1\)"),
        (lambda: fb.Condition(theta=0), "positive"),
        (lambda: fb.laplace(BOND, HELD, -1), "zero or positive"),
        (lambda: fb.density(BOND, HELD, np.nan), "NaN"),
        (lambda: fb.density(BOND, [HELD], 1.0), "one Condition"),
        (lambda: fb.mean_time(fb.Landscape([-5000]), HELD), "too steep"),
        (lambda: fb.simulate(fb.Landscape([-900]), fb.Condition(), 10), "too steep"),
    ],
)
def test_bad_input_is_explained(call, words):
    with pytest.raises(fb.InputError, match=words):
        call()


@pytest.mark.parametrize("coefficients", [[0.6, 2.7, 1.16], [-3.0], [-2.0, -1.0]])
def test_an_equilibrium_start_does_not_jump_as_the_barrier_vanishes(coefficients):
    bond = fb.Landscape(coefficients)
    critical = -bond.drift(np.linspace(0, 1, 10_001)).min()
    before, after = (fb.Condition(force=critical + gap, equilibrium=True) for gap in (-2e-3, 2e-3))
    assert_allclose(fb.mean_time(bond, before), fb.mean_time(bond, after), rtol=0.05)
    past = fb.Condition(force=critical + 1, equilibrium=True)
    times = fb.simulate(bond, past, 4000, seed=1, method="euler").times
    assert abs(times.mean() - fb.mean_time(bond, past)) < 4 * times.std() / np.sqrt(4000)
