"""Soft detection and truncation from above, against adaptive quadrature of closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

import fptbayes as fb
from fptbayes.families.registry import FAMILIES
from fptbayes.inference.likelihood.events import EventLikelihood
from fptbayes.model.units import ROOM_TEMPERATURE, thermal_energy
from fptbayes.observation import losses
from fptbayes.observation.model import Model

KT = thermal_energy(ROOM_TEMPERATURE)
MIXTURE = {"rate_1": 1.0, "distance_1": 0.3, "fraction_1": 0.4, "rate_2": 20.0, "distance_2": 0.1}


def likelihood(name, effects, data, **values):
    model = Model(FAMILIES[name].for_data(data)).with_effects(effects, data)
    return EventLikelihood(model, data), {key: np.array([x]) for key, x in values.items()}


def mixture(t, force, power=1):
    rates = np.array([1.0, 20.0]) * np.exp(np.array([0.3, 0.1]) * force / KT)
    return np.array([0.4, 0.6]) @ (rates**power * np.exp(-rates * t))


def integral(f, low, high):
    edges = np.geomspace(max(low, 1e-9), min(high, 60.0), 12)
    return sum(quad(f, a, b)[0] for a, b in zip(edges, edges[1:], strict=False))


@pytest.mark.parametrize("width", [0.05, 0.8])
@pytest.mark.parametrize(
    "window", [{}, {"dead_time": 0.02}, {"max_time": 1.5}, {"time_limit": 0.5}, {"frame": 0.02}]
)
def test_held_forces(window, width):
    times = np.tile([0.04, 0.06, 0.3, 1.0], 2)
    data = fb.Dataset(times, force=np.repeat([2.0, 15.0], 4), **window)
    events, values = likelihood(
        "two-populations",
        ["detection"],
        data,
        **MIXTURE,
        detection_time=0.04,
        detection_width=width,
    )
    terms, tails = [], []
    for t, force, censored in zip(data.times, data.force, data.censored, strict=True):

        def chance(s):
            return norm.cdf(np.log(s / 0.04) / width)

        def seen(s, force=force):
            return mixture(s, force) * chance(s)

        end = min(data.time_limit[0], data.max_time[0])
        left = chance(end) * mixture(end, force, 0) if "time_limit" in window else 0.0
        whole, half = integral(seen, data.earliest[0], end) + left, data.frame / 2
        own = integral(seen, t - half, t + half) / data.frame if half else seen(t)
        terms.append(np.log((left if censored else own) / whole))
        tails.append((integral(seen, t - half, end) + left) / whole)
    sharp_in_frame = width < 0.1 and data.frame  # five nodes hardly resolve that edge
    assert_allclose(events.pointwise(values)[0], terms, atol=0.02 if sharp_in_frame else 1e-3)
    assert_allclose(events.tails(values)[0, 0], tails, atol=1e-3)


@pytest.mark.parametrize(("start", "rate", "distance"), [(0.0, 30.0, 0.6), (40.0, -30.0, -0.6)])
def test_rising_and_falling_ramps(start, rate, distance):
    forces, k0 = np.array([8.0, 14.0, 20.0, 30.0]), 0.2 if rate > 0 else 60.0
    data = fb.Dataset((forces - start) / rate, force=start, loading_rate=rate)
    limit = {"detection_force": 12.0, "detection_force_width": 3.0}
    events, values = likelihood("bell", ["detection"], data, rate=k0, distance=distance, **limit)

    def seen(t):
        first, last = (k0 * np.exp(distance * f / KT) for f in (start, start + rate * t))
        survival = np.exp(-(last - first) * KT / (distance * rate))
        return last * survival * norm.cdf(start + rate * t, 12.0, 3.0)

    whole = quad(seen, 0, 4)[0]
    assert_allclose(events.pointwise(values)[0], np.log(seen(data.times) / whole), atol=3e-4)
    later = [quad(seen, t, 4)[0] / whole for t in data.times]
    assert_allclose(events.tails(values)[0, 0], later, atol=3e-4)


def test_a_force_for_every_event_is_interpolated_without_loss():
    rng = np.random.default_rng(1)
    data = fb.Dataset(rng.uniform(0.02, 0.5, 200), force=rng.uniform(0, 40, 200))
    given = MIXTURE | {"detection_time": 0.03, "detection_width": 0.4}
    events, values = likelihood("two-populations", ["detection"], data, **given)
    for k in range(0, 200, 40):

        def seen(s, force=data.force[k]):
            return mixture(s, force) * norm.cdf(np.log(s / 0.03) / 0.4)

        wanted = np.log(seen(data.times[k]) / integral(seen, 0, np.inf))
        assert events.pointwise(values)[0, k] == pytest.approx(wanted, abs=1e-3)


def test_truncation_from_above():
    data = fb.Dataset([0.2, 0.5, 0.9], censored=[0, 1, 0], dead_time=0.1, max_time=1.0)
    events, values = likelihood("bell", [], data, rate=2.0)
    whole = np.exp(-0.2) - np.exp(-2.0)
    wanted = np.array([2 * np.exp(-0.4), np.exp(-1.0) - np.exp(-2.0), 2 * np.exp(-1.8)]) / whole
    assert_allclose(events.pointwise(values)[0], np.log(wanted))
    assert_allclose(events.tails(values)[0, 0], (np.exp(-2 * data.times) - np.exp(-2.0)) / whole)
    with pytest.raises(fb.InputError, match="past max_time"):
        fb.Dataset([0.2, 2.0], max_time=1.0)


def test_a_population_that_is_wholly_hidden_changes_nothing():
    data = fb.Dataset(np.array([0.6, 25, 35, 40, 86]) / 5, loading_rate=5.0)
    limit = {"detection_force": 0.85, "detection_force_width": 0.02}
    hidden = {"rate_1": 1e3, "distance_1": 0.0, "fraction_1": 0.9997}
    both, values = likelihood(
        "two-populations", ["detection"], data, **hidden, rate_2=1e-4, distance_2=0.5, **limit
    )
    alone, own = likelihood("bell", ["detection"], data, rate=1e-4, distance=0.5, **limit)
    assert_allclose(both.pointwise(values), alone.pointwise(own), atol=1e-2)


@pytest.mark.parametrize("ramped", [False, True])
def test_the_nodes_that_no_limit_reaches_can_be_left_out(ramped, monkeypatch):
    levels = np.arange(1.0, 11.0)
    conditions = [fb.Condition(**{"loading_rate" if ramped else "force": x}) for x in levels]
    truth = {"rate": 0.01, "distance": 0.5}
    data = fb.simulate("bell", conditions, 30, parameters=truth, seed=1)
    limit = {"detection_time": data.times.min(), "detection_width": 0.2}
    limit = {"detection_force": 8.0, "detection_force_width": 1.0} if ramped else limit
    events, values = likelihood("bell", ["detection"], data, **truth, **limit)
    short = events.pointwise(values)
    assert max(events._records._parts[0][1]._seen.args[0]._made) < 12
    monkeypatch.setattr(losses, "_MANY", np.inf)
    assert_allclose(short, events.pointwise(values), rtol=1e-12)
