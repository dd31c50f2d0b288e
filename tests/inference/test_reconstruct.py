"""Reconstruction from measured events."""

import pickle

import numpy as np
import pytest

import fptbayes as fb
from fptbayes.inference.reconstruction.empirical import Sample
from fptbayes.model.landscape import Diffusivity

WELL = fb.Landscape([0.6, 2.7, 1.16])
STARTS = [fb.Condition(start=x) for x in (0.1, 0.433, 0.75)]
BOUND = np.array([0.156, 0.185, 0.237])  # Cramér-Rao, at 10,000 events a start
SCALES = fb.Scales(length=2.0, diffusivity=400.0)


@pytest.fixture(scope="module")
def data():
    return fb.simulate(WELL, STARTS, 10_000, seed=1, method="euler")


def codes(found):
    return {warning["code"] for warning in found.warnings}


def assert_covers(found, truth):
    assert (abs(found.values - truth) < 4 * found.standard_errors).all(), found


@pytest.mark.parametrize("likelihood", ["transforms", "events"])
def test_the_default_reaches_the_bound(data, likelihood):
    found = fb.reconstruct(data, 3, likelihood=likelihood)
    assert found.likelihood == likelihood and found.converged and found.unique
    assert not found.warnings and found.scales is None
    assert_covers(found, WELL.coefficients)
    np.testing.assert_allclose(found.standard_errors, BOUND, rtol=0.1)
    np.testing.assert_array_equal(found.history[-1], found.landscape.coefficients)


def test_the_result_is_deterministic_prints_and_pickles(data):
    first, second = fb.reconstruct(data, 3), fb.reconstruct(data, n=3)
    np.testing.assert_array_equal(first.history, second.history)
    assert "converged" in str(first) and "a2" in str(first) and "transforms" in str(first)
    assert str(pickle.loads(pickle.dumps(first))) == str(first)


@pytest.mark.parametrize("options", [{"weight": 1}, {"objective": "time"}])
def test_the_papers_objectives_are_right_but_less_efficient(data, options):
    found = fb.reconstruct(data, 3, **options)
    assert not found.warnings
    assert_covers(found, WELL.coefficients)
    assert (found.standard_errors > BOUND).all() and (found.standard_errors < 2 * BOUND).all()


def test_binning_keeps_the_transform_at_every_s(data):
    times, s = data.times[-10_000:], np.geomspace(1e-4, 3000, 30)
    binned = np.exp(Sample.of(STARTS[-1], times).log_transform(s))
    exact = np.exp(-s[:, None] * times).mean(axis=1)
    np.testing.assert_allclose(binned, exact, atol=2e-8, rtol=0)
    np.testing.assert_allclose(binned, exact, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"weight": 1}])
def test_the_bootstrap_agrees_with_the_standard_errors(data, options):
    found, replicates = fb.reconstruct(data, 3, **options), 30
    resampled = found.bootstrap(replicates)
    ratio = resampled.standard_errors / found.standard_errors
    assert (abs(np.log(ratio)) < 3.5 / np.sqrt(2 * (replicates - 1))).all()
    low, high = resampled.intervals.T
    assert (low < found.values).all() and (found.values < high).all()
    lower, upper = resampled.band(0.5)
    assert lower < found.landscape.potential(0.5) < upper
    np.testing.assert_array_equal(found.bootstrap(2).samples, resampled.samples[:2])


@pytest.mark.parametrize("options", [{}, {"weight": 1}])
def test_mirror_twins_are_named_and_never_averaged(options):
    conditions = [fb.Condition(force=f) for f in (0, 6, 12)]
    data = fb.simulate(fb.Landscape([-2.0, 5.0]), conditions, 5000, seed=2, method="exact")
    found = fb.reconstruct(data, 2, **options)
    assert {"mirror_ambiguous", "not_unique"} <= codes(found)
    np.testing.assert_allclose(found.others[0].values, found.values * [1, -1], atol=0.01)
    resampled = found.bootstrap(10)
    assert (resampled.samples[:, 1] * np.sign(found.values[1]) > 3).all()
    assert "mirror_ambiguous" in codes(resampled)


@pytest.mark.parametrize("options", [{}, {"weight": 1}])
def test_too_few_and_too_many_coefficients_are_flagged(data, options):
    assert "poor_fit" in codes(fb.reconstruct(data, 1, **options))
    assert not fb.reconstruct(data.take(slice(2000)), 6, **options).unique


def test_events_outside_the_model_are_a_poor_fit():
    times = np.random.default_rng(0).lognormal(0.0, 3.0, 400)
    assert "poor_fit" in codes(fb.reconstruct(fb.Dataset(times, reduced=True), 1))


def test_laboratory_data():
    conditions = [fb.Condition(start=c.start, force=f) for c in STARTS for f in (0, 8)]
    data = fb.simulate(WELL, conditions, 2000, seed=3, scales=SCALES, method="exact")
    found = fb.reconstruct(data, 3)
    assert found.names[3:] == ("ln L", "ln D")
    assert_covers(found, [*WELL.coefficients, np.log(2.0), np.log(400.0)])
    assert found.scales.length == pytest.approx(np.exp(found.values[3]))
    fixed = fb.reconstruct(data, 3, weight=1, length=2.0, diffusivity=400.0)
    assert_covers(fixed, WELL.coefficients)
    assert fixed.scales == SCALES
    with pytest.raises(fb.InputError, match="need length"):
        fb.reconstruct(data, 3, weight=1)


def test_lifetimes_at_one_force_rest_on_the_prior():
    data = fb.Dataset(np.random.default_rng(0).exponential(size=200), force=5.0)
    assert {"not_unique", "prior_dominated"} <= codes(fb.reconstruct(data, 2))


@pytest.mark.parametrize("options", [{}, {"weight": 1}, {"likelihood": "events"}])
def test_log_diffusivity_is_inferred(options):
    bond = fb.Landscape(WELL.coefficients, diffusivity=Diffusivity((0.3,)))
    data = fb.simulate(bond, STARTS, 8000, seed=4, method="euler")
    found = fb.reconstruct(data, 3, n_diffusivity=1, **options)
    assert_covers(found, [*WELL.coefficients, 0.3])
    assert found.standard_errors[-1] < 0.05 and not found.warnings


def test_one_start_cannot_tell_the_diffusivity_from_the_potential(data):
    found = fb.reconstruct(data.take(slice(10_000, 20_000)), 3, n_diffusivity=1)
    assert "diffusivity_confounded" in codes(found)


def test_censored_events_need_the_likelihood():
    data = fb.simulate(WELL, STARTS, 1500, seed=5, time_limit=0.6, method="exact")
    found = fb.reconstruct(data, 3)
    assert found.likelihood == "events"
    assert_covers(found, WELL.coefficients)
    with pytest.raises(fb.InputError, match="censored"):
        fb.reconstruct(data, 3, weight=1)


@pytest.mark.parametrize("options", [{"n": 0}, {"n": 17}, {"n": 3, "lenght": 2.0}])
def test_bad_options(data, options):
    with pytest.raises(fb.InputError):
        fb.reconstruct(data, **options)
