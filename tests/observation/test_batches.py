"""Batches, against the integral over their offsets on a fine grid."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import norm

import fptbayes as fb
from fptbayes.families.landscape.family import LandscapeFamily
from fptbayes.families.registry import FAMILIES
from fptbayes.inference.comparison.observations import Events
from fptbayes.inference.likelihood import batched
from fptbayes.inference.likelihood.events import EventLikelihood
from fptbayes.inference.likelihood.space import Space
from fptbayes.inference.likelihood.target import Target
from fptbayes.inference.optimisation.optima import Optima, find_optima
from fptbayes.inference.streams import Streams
from fptbayes.model.units import ROOM_TEMPERATURE, thermal_energy
from fptbayes.observation.model import Model
from fptbayes.observation.offsets import Integral

KT = thermal_energy(ROOM_TEMPERATURE)
HELD = [fb.Condition(force=force) for force in (10, 20, 30)]
RAMPS = [fb.Condition(loading_rate=rate) for rate in (10, 300)]
SCATTER = {"batch_spread": 0.4, "batch_force_error": 0.1}
BELL = {"rate": 0.05, "distance": 0.8}
MIXTURE = {"rate_1": 0.05, "distance_1": 0.8, "fraction_1": 0.5, "rate_2": 1.0, "distance_2": 0.6}


def batch_of(values):
    return {name: np.array([value]) for name, value in values.items()}


def bell_density(t, data, speed, scale, rate, distance):
    slope = distance * scale / KT
    first = speed * rate * np.exp(slope * data.force)
    if not data.loading_rate.any():
        return first * np.exp(-first * t)
    last = first * np.exp(slope * data.loading_rate * t)
    return last * np.exp(-(last - first) / (slope * data.loading_rate))


@np.errstate(divide="ignore")
def on_a_grid(data, parts):
    z = np.linspace(-5, 5, 161)
    speed, scale = np.exp(0.4 * z)[:, None, None], np.exp(0.1 * z)[None, :, None]
    density = sum(
        share * bell_density(data.times, data, speed, scale, *law) for share, law in parts
    )
    prior = norm.logpdf(z) + np.log(z[1] - z[0])
    return logsumexp(np.log(density).sum(axis=-1) + prior[:, None] + prior)


@pytest.mark.parametrize(
    ("name", "conditions", "events", "batches"),
    [
        ("bell", HELD, 120, 4),
        ("bell", HELD, 6, 6),
        ("bell", HELD, 60, "condition"),
        ("bell", RAMPS, 100, 4),
        ("two-populations", HELD, 120, 4),
    ],
)
def test_the_integral(name, conditions, events, batches):
    truth = (BELL if name == "bell" else MIXTURE) | SCATTER
    data = fb.simulate(name, conditions, events, parameters=truth, batches=batches, seed=2)
    model = Model(FAMILIES[name].for_data(data)).with_effects(["batches"], data)
    found = Events(data, Streams(0)).likelihood(model).pointwise(batch_of(truth))[0]
    parts = [(1, (0.05, 0.8))] if name == "bell" else [(0.5, (0.05, 0.8)), (0.5, (1.0, 0.6))]
    each = [on_a_grid(data.take(data.batch_index == k), parts) for k in range(len(found))]
    assert_allclose(found, each, atol=0.05)  # a twentieth of the noise in a log-likelihood


@pytest.mark.parametrize("spread", [{}, {"spread": 0.8}])
def test_the_landscape_follows_each_events_own_factors(spread):
    data = fb.Dataset([0.5, 0.02, 0.3], force=[10.0, 25.0, 15.0])
    model = Model(LandscapeFamily(n=3).for_data(data)).with_effects(spread, data)
    values = batch_of({"a": [-15.0, 4.0, 6.0], "length": 1.5, "diffusivity": 1e5} | spread)
    speed, scale = np.array([0.4, 1.7, 2.5]), np.array([1.1, 0.8, 0.95])
    factors = batch_of({"speed": speed, "force_scale": scale})
    found = EventLikelihood(model, data).pointwise(values | factors)
    moved = fb.Dataset(data.times * speed, force=data.force * scale)
    assert_allclose(
        found, EventLikelihood(model, moved).pointwise(values) + np.log(speed), atol=0.01
    )


def test_miscalibrated_molecules_widen_the_distance_and_pass_the_check():
    data = fb.simulate("bell", HELD, 400, parameters=BELL | SCATTER, batches=8, seed=3)
    rows = {
        batch: fb.fit(data, 1, model="bell", plain=True, batch=batch, threads=1).rows[0]
        for batch in (None, "none")
    }
    assert (rows[None]["effects"], rows["none"]["effects"]) == (["batches"], [])
    assert rows[None]["p_value"] > 0.01 > rows["none"]["p_value"]
    distance = rows[None]["parameters"]["distance"]
    # Eight errors of 10% leave their mean uncertain by 3.5%, whatever the number of events.
    assert (distance["upper"] - distance["lower"]) / 0.8 == pytest.approx(3.3 * 0.035, rel=0.5)
    assert distance["median"] == pytest.approx(0.8, rel=3 * 0.035)


def likelihood_of(name, conditions, events, batches, seed):
    truth = (BELL if name == "bell" else MIXTURE) | SCATTER
    data = fb.simulate(name, conditions, events, parameters=truth, batches=batches, seed=seed)
    model = Model(FAMILIES[name].for_data(data)).with_effects(["batches"], data)
    space = Space(model)
    z = space.working(space.coordinates(batch_of(truth)))
    return data, space, z, Events(data, Streams(0)).likelihood(model)


@pytest.mark.parametrize(("conditions", "events"), [(HELD, 120), (HELD, 6), (RAMPS, 100)])
def test_offsets_predicted_from_other_parameters(conditions, events):
    data, space, _, likelihood = likelihood_of("bell", conditions, events, 4, seed=2)
    elsewhere = {"rate": 0.03, "distance": 0.9, "batch_spread": 0.2, "batch_force_error": 0.06}
    near = likelihood.about(space, space.working(space.coordinates(batch_of(elsewhere))))
    found = replace(near, guarded=False).pointwise(batch_of(BELL | SCATTER))[0]
    each = [on_a_grid(data.take(data.batch_index == k), [(1, (0.05, 0.8))]) for k in range(4)]
    assert_allclose(found, each, atol=0.05)


def test_a_batch_whose_offsets_are_mispredicted_is_solved():
    _, space, z, likelihood = likelihood_of("two-populations", HELD, 600, 4, seed=2)
    near = likelihood.about(space, z)
    near.expansions[0]._slopes[0] = 0.0  # so that u no longer follows the rates
    steps = np.multiply.outer([0.2, 0.4], [name.startswith("rate") for name in space.names])
    values = space.values(space.natural(z + steps)[0])
    exact = likelihood.pointwise(values)
    assert abs(replace(near, guarded=False).pointwise(values) - exact).max() > 1
    assert_allclose(near.pointwise(values), exact, atol=0.05)


def test_a_posterior_that_is_predicted_too_narrow_is_solved():
    """Across so short a distance the slope looks small, however far off the mode is."""
    _, space, z, likelihood = likelihood_of("bell", HELD, 120, 4, seed=2)
    near, values = likelihood.about(space, z), batch_of(BELL | SCATTER)
    near.expansions[0]._table[-1] = 1e6  # the curvature in the force
    exact = likelihood.pointwise(values)
    assert (replace(near, guarded=False).pointwise(values) < exact - 1).all()
    assert_allclose(near.pointwise(values), exact, atol=0.05)


def test_a_search_that_begins_at_the_edge_of_the_possible_steps_back():
    class Edged:
        def terms(self, values):
            u = np.log(values["speed"])
            return np.where(u < 0.01, -50 * (u + 1) ** 2, np.nan)

    integral = Integral(lambda rows: Edged(), np.zeros(1, dtype=int), np.ones(1))
    found = integral({"batch_spread": np.ones(1)}).log_integral
    assert found == pytest.approx(np.log(0.1 * np.sqrt(2 * np.pi) * norm.pdf(-1, 0, 1.01**0.5)))


def test_the_mode_of_many_batches_is_reached_through_a_sample_of_them(monkeypatch):
    monkeypatch.setattr(batched, "_PILOT_EVENTS", 100)
    _, space, z, likelihood = likelihood_of("bell", RAMPS, 400, 80, seed=5)
    assert likelihood.pilot.integral.count < 30
    target = Target(space, likelihood)
    start = space.natural(z + np.array([1.0, -0.2, -1.0, -1.0]))[0]
    found = find_optima(target, np.random.default_rng(0), 0, start).runs[0].point
    best = minimize(lambda x: target.cost(x[None])[0], found, method="Powell", tol=1e-5)
    assert target.cost(found[None])[0] < best.fun + 0.125  # half a standard deviation


@pytest.mark.parametrize("none", SCATTER)
def test_a_scatter_that_is_fixed_at_zero(none):
    data = fb.simulate("bell", HELD, 120, parameters=BELL | SCATTER, batches=6, seed=2)
    row = fb.fit(data, 1, model="bell", plain=True, fix={none: 0}, threads=1).rows[0]
    best = {name: entry["estimate"] for name, entry in row["parameters"].items()}
    z = np.linspace(-6, 6, 2001)[:, None]
    speed, scale = (np.exp(best.get(name, 0.0) * z) for name in SCATTER)
    prior = norm.logpdf(z[:, 0]) + np.log(12 / 2000)
    with np.errstate(divide="ignore"):
        terms = np.log(bell_density(data.times, data, speed, scale, best["rate"], best["distance"]))
    each = [logsumexp(terms[:, data.batch_index == k].sum(axis=1) + prior) for k in range(6)]
    assert row["converged"] and row["log_likelihood"] == pytest.approx(sum(each), abs=0.1)


def test_the_scatters_alone_can_be_fitted():
    data = fb.simulate("bell", HELD, 120, parameters=BELL | SCATTER, batches=6, seed=2)
    row = fb.fit(data, 1, model="bell", fix=BELL, heterogeneity="none", threads=1).rows[0]
    assert row["converged"] and {"batches"} <= set(row["effects"])


def test_a_landscape_gains_no_density_far_outside_its_grid_of_factors():
    """These bonds take seconds to diffuse across, so the grid has points with no rupture yet."""
    times = np.geomspace(0.05, 30, 12)
    data = fb.Dataset(np.tile(times, 3), force=np.repeat([5.0, 15.0, 25.0], 12))
    events = EventLikelihood(Model(LandscapeFamily(n=1).for_data(data)), data)
    values = batch_of({"a": [-27.8], "length": 11.7, "diffusivity": 0.22})
    factors = batch_of({"speed": np.full(36, 140.0), "force_scale": np.full(36, 0.46)})
    assert (events.pointwise(values | factors) + np.log(data.times)).max() < 2  # density of ln t


class TwoModes:
    """A broad, low mode at u = 0, and a high one of some width at another place."""

    def __init__(self, place, width):
        self.place, self.width = place, width

    def terms(self, values):
        u = np.log(values["speed"])
        return np.logaddexp(-20 - u**2, -(((u - self.place) / self.width) ** 2) / 2)

    def wanted(self):
        scale = np.hypot(1, self.width)
        return np.log(self.width * np.sqrt(2 * np.pi) * norm.pdf(self.place, 0, scale))


@pytest.mark.parametrize(("place", "width", "guided"), [(2.5, 0.2, False), (2.1, 0.05, True)])
def test_a_distant_batch_is_not_left_at_a_poor_mode(place, width, guided):
    law, values = TwoModes(place, width), {"batch_spread": np.ones(1)}
    integral = Integral(lambda rows: law, np.zeros(1, dtype=int), np.ones(1))
    if guided:
        assert integral(values).log_integral < law.wanted() - 10
    found = integral(values, np.array([[place - 0.1], [0.0]]) if guided else None)
    assert found.log_integral == pytest.approx(law.wanted(), abs=0.02)


def test_the_guide_to_the_offsets_is_saved_with_an_optimum():
    _, space, z, likelihood = likelihood_of("two-populations", HELD, 120, 4, seed=2)
    target = Target(space, likelihood)
    found = find_optima(target, np.random.default_rng(0), 0, space.natural(z + 0.3)[0])
    again = Optima.from_arrays(target, found.arrays())
    assert found.runs[0].guide is not None
    assert np.array_equal(again.target.likelihood.guide, found.runs[0].guide)
    assert again.near.target.cost(z) == found.near.target.cost(z)


def test_batches_are_ambiguous_only_if_several_miss_their_predicted_mode():
    _, space, z, likelihood = likelihood_of("two-populations", HELD, 600, 4, seed=2)
    near = likelihood.about(space, z)
    steps = np.multiply.outer([0.4, 0.5, 0.6], [name.startswith("rate") for name in space.names])
    values = space.values(space.natural(z + steps)[0])
    assert not near.ambiguous(values)
    near.expansions[0]._slopes[0] = 0.0  # so that u no longer follows the rates
    assert near.ambiguous(values)


def test_ambiguous_batches_widen_the_answer_and_are_warned_of(monkeypatch):
    monkeypatch.setattr(Optima, "ambiguous", True)
    data = fb.simulate("bell", HELD, 120, parameters=BELL | SCATTER, batches=6, seed=2)
    answer = fb.fit(data, 1, model="bell", plain=True, threads=1).answer
    assert answer["widened"] and "ambiguous_batches" in [w["code"] for w in answer["warnings"]]
