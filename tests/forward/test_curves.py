"""The fast paths of the likelihood against the precise functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fptbayes as fb
from fptbayes.forward.curves import SolvedCurves, curves_at
from fptbayes.forward.functions import log_law
from fptbayes.forward.interpolation import Interpolation
from fptbayes.forward.medium import Loads
from fptbayes.forward.quantiles import quantiles
from fptbayes.model.parameters import Parameters

LEVELS = np.array([0.001, 0.02, 0.2, 0.5, 0.8, 0.98, 0.999])


def fast(bond, condition, t, **extra):
    curves = curves_at(Loads.of([condition] * len(t)), t)
    return np.array(curves(Parameters.of(bond, **extra)))[:, 0]


def test_laboratory_units_by_hand():
    bond, t = fb.Landscape([-12, 3, 5]), np.array([1e-3, 0.05, 0.4])
    scales = fb.Scales(length=2.0, diffusivity=500.0, temperature=300.0)
    energy, seconds = 1.380649e-2 * 300, 2.0**2 / (500 * 310 / 300)
    held = fb.Condition(force=14.0, stiffness=-0.5, theta=300 / 310)
    reduced = fb.Condition(force=14 * 2 / energy, stiffness=-0.5 * 4 / energy, theta=300 / 310)
    log_f, log_s = log_law(bond, reduced, t / seconds)
    assert_allclose(fast(bond, held, t, scales=scales), [log_f - np.log(seconds), log_s], 0, 1e-5)


@pytest.mark.parametrize("spread", [0.05, 0.6, 2.0])
@pytest.mark.parametrize(
    ("coefficients", "start"), [([0.6, 2.7, 1.16], 0.75), ([-15, 0, 6], 0.0), ([60, -4], 0.0)]
)
def test_spread_is_a_log_normal_mixture(coefficients, start, spread):
    bond, condition = fb.Landscape(coefficients), fb.Condition(start=start)
    t, z = quantiles(bond, condition, LEVELS), np.linspace(-8, 8, 801)
    weights, rates = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum(), np.exp(spread * z)
    density = fb.density(bond, condition, t[:, None] * rates) * rates @ weights
    survival = fb.survival(bond, condition, t[:, None] * rates) @ weights
    assert_allclose(fast(bond, condition, t, spread=spread), np.log([density, survival]), 0, 3e-4)


def test_nearly_equal_decay_rates_give_no_false_density():
    # Mirror-symmetric wells: their modes have huge, opposite amplitudes.
    t = np.geomspace(1e-3, 1e6, 40)
    rng = np.random.default_rng(1)
    for _ in range(150):
        bond = fb.Landscape(rng.normal(0, [20, 0, 50, 0, 50]))
        condition = fb.Condition(start=rng.choice([0, rng.random()]))
        precise = np.exp(log_law(bond, condition, t))
        found = np.exp(fast(bond, condition, t))
        assert_allclose(found[0] * t, precise[0] * t, 1e-3, 1e-9)
        assert_allclose(found[1], precise[1], 0, 1e-4)


def test_a_force_and_a_temperature_for_every_event():
    rng = np.random.default_rng(2)
    bond = fb.Landscape([-15, 20, 6, 25])
    conditions = [
        fb.Condition(force=rng.uniform(0, 20), theta=rng.uniform(0.97, 1.03)) for _ in range(400)
    ]
    t = np.array([fb.mean_time(bond, c) * rng.exponential() for c in conditions])
    loads = Loads.of(conditions)
    assert Interpolation.worthwhile(loads, t) is not None
    precise = np.array([log_law(bond, c, time) for c, time in zip(conditions, t, strict=True)]).T
    found = np.array(curves_at(loads, t)(Parameters.of(bond)))[:, 0]
    assert np.median(abs(found - precise)) < 1e-4
    assert abs((found - precise)[0].sum()) < 0.05


@pytest.mark.parametrize("spread", [0.33, 0.45, 0.65, 0.9, 1.1, 3.0])
@pytest.mark.parametrize(
    ("coefficients", "condition"),
    [
        ([-38, 4, 6], fb.Condition()),
        ([34, 12, 8, 12, -27], fb.Condition()),
        ([-9, -6, 2], fb.Condition(equilibrium=True)),
    ],
)
def test_each_filter_of_a_broad_spread_into_the_far_tails(coefficients, condition, spread):
    bond, z = fb.Landscape(coefficients), np.linspace(-9, 9, 1501)
    t = quantiles(bond, condition, LEVELS) * np.exp(spread * np.linspace(-3, 3, len(LEVELS)))
    weights, rates = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum(), np.exp(spread * z)
    density = fb.density(bond, condition, t[:, None] * rates) * rates @ weights
    survival = fb.survival(bond, condition, t[:, None] * rates) @ weights
    found = np.exp(fast(bond, condition, t, spread=spread))
    assert_allclose(found * [t, t**0], [density * t, survival], 2e-4, 1e-8)


def test_an_impossible_time_under_a_spread_stays_impossible():
    # The filters err by about 1e-9, which must not pass for a density.
    bond, t = fb.Landscape([20.0]), np.array([1e-9, 0.05, 1e6])
    log_f, log_s = fast(bond, fb.Condition(), t, spread=0.8)
    assert (log_f[[0, 2]] + np.log(t[[0, 2]]) < -100).all() and log_s[2] < -100
    assert log_f[1] > 0


@pytest.mark.parametrize("spread", [2.1, 3.5, 6.0])
def test_the_late_tail_of_a_broad_spread_keeps_its_relative_accuracy(spread):
    bond, held = fb.Landscape([-12, 3, 5]), fb.Condition()
    middle = np.log(fb.mean_time(bond, held))
    x, y = middle + np.arange(-12, 6, 0.05), middle + spread * np.array([0, 4, 5, 6, 7])
    log_f, log_s = log_law(bond, held, np.exp(x))
    weights = np.exp(-(((y[:, None] - x) / spread) ** 2) / 2) * 0.05 / spread / np.sqrt(2 * np.pi)
    found = fast(bond, held, np.exp(y), spread=spread)
    assert_allclose(found[0] + y, np.log(weights @ np.exp(log_f + x)), 0, 0.02)
    assert_allclose(found[1, 1:], np.log(weights @ np.exp(log_s))[1:], 0, 0.02)


def test_many_forces_under_narrow_and_broad_spreads_in_one_batch():
    rng, bond = np.random.default_rng(3), fb.Landscape([-15, 4, 6])
    conditions = [fb.Condition(force=force) for force in rng.uniform(0, 12, 200)]
    t = np.array([fb.mean_time(bond, c) for c in conditions]) * np.exp(rng.normal(0, 2, 200))
    spreads, loads = np.array([4.0, 1.5, 2.1]), Loads.of(conditions)
    batch = Parameters(np.tile(bond.coefficients, (3, 1)), spread=spreads)
    assert_allclose(curves_at(loads, t)(batch), SolvedCurves(loads, t)(batch), 0, 1e-3)
