import numpy as np
import pytest
from scipy import integrate, stats

import fptbayes as fb
from fptbayes.data.exact_draws import pull_quantiles
from fptbayes.forward.quantiles import quantiles
from simulate.pulls import Pulls

BOND, HERE = fb.Landscape([0.6, 2.7, 1.16]), fb.Condition(start=0.433)
DEEP = fb.Landscape([-20.0, 0.0, 6.0])
both_methods = pytest.mark.parametrize("method", ["euler", "exact"])


def assert_law(times, survival):
    assert stats.kstest(survival(times), "uniform").pvalue > 1e-3


def assert_share(flags, share):
    assert abs(flags.mean() - share) < 4 * np.sqrt(share * (1 - share) / len(flags))


def survival(t):
    return fb.survival(BOND, HERE, t)


def core(x):
    return 4 * ((0.2 / x) ** 12 - (0.2 / x) ** 6)


CASES = {
    "protocols": (BOND, fb.Condition(start=0.2, force=-1, stiffness=3, theta=1.4)),
    "equilibrium": (BOND, fb.Condition(equilibrium=True, force=0.5, theta=1.2)),
    "no well": (BOND, fb.Condition(equilibrium=True, force=20)),
    "log": (fb.Landscape([1.0, 1.0], background=lambda x: -np.log(x)), fb.Condition()),
    "Lennard-Jones": (fb.Landscape([4.0], background=core), fb.Condition(start=0.25)),
    "D(x)": (
        fb.Landscape(BOND.coefficients, diffusivity=lambda x: 0.5 + 4 * x**2),
        fb.Condition(start=0.2, force=1, stiffness=2, theta=1.3),
    ),
    "all at once": (
        fb.Landscape([-1.0, 1.0], background=lambda x: -np.log(x), diffusivity=np.exp),
        fb.Condition(equilibrium=True, stiffness=1),
    ),
}


@both_methods
@pytest.mark.parametrize("name", CASES)
def test_simulator_agrees_with_the_solver(name, method):
    landscape, condition = CASES[name]
    times = fb.simulate(landscape, condition, 10_000, seed=1, method=method).times
    assert_law(times, lambda t: fb.survival(landscape, condition, t))
    error = 4 * times.std() / np.sqrt(len(times))
    assert times.mean() == pytest.approx(fb.mean_time(landscape, condition), abs=error)


def test_auto_steps_where_it_can_and_says_which():
    conditions = [fb.Condition(), fb.Condition(force=40)]
    data = fb.simulate(DEEP, conditions, [2000, 100], seed=2)
    slow, fast = data.provenance.assumptions
    assert "Condition 1" in slow and "exact" in slow and "Condition 2" in fast and "Euler" in fast
    assert data.reduced and data.force.tolist() == [0] * 2000 + [40] * 100
    assert_law(data.times[:2000], lambda t: fb.survival(DEEP, conditions[0], t))
    assert np.array_equal(
        data.times, fb.simulate(DEEP, conditions, [2000, 100], 2, threads=1).times
    )


def test_hopeless_stepping_is_refused_unless_a_time_limit_saves_it():
    for condition in (fb.Condition(), fb.Condition(loading_rate=1e-6)):
        with pytest.raises(fb.InputError, match=r"e\+\d+ steps, or .* (hours|days|years)"):
            fb.simulate(DEEP, condition, 100, method="euler")
        data = fb.simulate(DEEP, condition, 100, seed=3, method="euler", time_limit=0.01)
        assert data.censored.all() and (data.times == 0.01).all()


@both_methods
def test_a_different_force_for_every_event(method):
    forces = np.random.default_rng(4).uniform(0, 10, 3000)
    conditions = [fb.Condition(force=force) for force in forces]
    data = fb.simulate(fb.Landscape([0.0]), conditions, 1, seed=4, method=method)
    assert np.array_equal(data.force, forces)
    ratio = data.times / (1 / forces + np.expm1(-forces) / forces**2)
    for half in (ratio[forces < 5], ratio[forces >= 5]):
        assert abs(half.mean() - 1) < 4 * half.std() / np.sqrt(len(half))


def test_quantiles_interpolated_across_forces_match_those_solved_one_by_one():
    forces, levels = np.linspace(0, 60, 500), np.random.default_rng(5).random(500)
    times = pull_quantiles(DEEP, Pulls(500, force=forces), levels)
    for k in range(3, 500, 25):
        direct = quantiles(DEEP, fb.Condition(force=forces[k]), levels[k])
        assert times[k] == pytest.approx(direct, rel=1e-4)


def test_quantiles_interpolated_across_loading_rates(monkeypatch):
    def bell_evans(rate, p):
        return np.log1p(-rate * np.log1p(-p)) / rate

    def solve(landscape, condition, p):
        calls.append(condition)
        return bell_evans(condition.loading_rate, p)

    calls = []
    monkeypatch.setattr("fptbayes.forward.quantiles.quantiles", solve)
    rates, levels = np.geomspace(0.1, 1e4, 5000), np.random.default_rng(5).random(5000)
    times = pull_quantiles(DEEP, Pulls(5000, loading_rate=rates), levels)
    assert times == pytest.approx(bell_evans(rates, levels), rel=1e-4)
    assert len(calls) < 150


@both_methods
def test_dead_time_and_time_limit(method):
    dead, limit = [0.1, 0.8], [0.5, 1.5]
    options = {"method": method, "dead_time": dead, "time_limit": limit}
    data = fb.simulate(BOND, [HERE, HERE], 4000, seed=6, **options)
    for k in range(2):
        part, (first, last) = (
            data.take(slice(4000 * k, 4000 * (k + 1))),
            survival([dead[k], limit[k]]),
        )
        assert (part.dead_time == dead[k]).all() and (part.time_limit == limit[k]).all()
        assert (part.times[part.censored] == limit[k]).all()
        assert_share(part.censored, last / first)
        assert (
            stats.kstest(survival(part.times[~part.censored]), "uniform", (last, first - last))[1]
            > 1e-3
        )


@pytest.mark.parametrize("most", [60, 200], ids=["found by drawing", "forecast"])
def test_unseen_conditions_among_many_are_refused(most):
    conditions = [fb.Condition(force=force) for force in np.linspace(0, most, 100)]
    with pytest.raises(fb.InputError, match="almost none would be seen"):
        fb.simulate(BOND, conditions, 1, seed=1, dead_time=0.05, dt=1e-3)


@pytest.mark.parametrize("limit", [0.6, 0.57])
def test_frames_round_the_true_time_and_do_not_censor(limit):
    options = {"frame": 0.2, "time_limit": limit, "dead_time": 0.05, "method": "exact"}
    data = fb.simulate(BOND, HERE, 50_000, seed=7, **options)
    edges = survival([0.1, 0.3, 0.5, limit])
    assert_share(data.censored, edges[-1] / edges[0])
    for k, share in enumerate(-np.diff(edges) / edges[0], start=1):
        assert_share(np.isclose(data.times, 0.2 * k) & ~data.censored, share)


@both_methods
def test_spread_multiplies_times_by_a_log_normal(method):
    times = fb.simulate(BOND, HERE, 5000, seed=8, spread=1.0, dead_time=0.1, method=method).times
    z, weights = np.polynomial.hermite_e.hermegauss(21)
    mixed = lambda t: survival(np.multiply.outer(t, np.exp(z))) @ weights  # noqa: E731
    assert_law(times, lambda t: mixed(t) / mixed(0.1))


def test_spread_changes_the_reduced_loading_rate():
    flat, ramp = fb.Landscape([0.0]), fb.Condition(loading_rate=3000)
    times = fb.simulate(flat, ramp, 4000, seed=9, spread=0.5, method="euler").times
    plain = fb.simulate(flat, ramp, 4000, seed=9, method="euler").times
    # The drift dominates, so t ∝ D^(-1/2); a change of the clock alone would give 1/D.
    assert np.log(times).var() - np.log(plain).var() == pytest.approx(0.25**2, rel=0.3)


def test_outliers_are_log_uniform():
    options = {"method": "exact", "outliers": 0.2}
    times = fb.simulate(BOND, HERE, 10_000, seed=10, outlier_range=(1e2, 1e4), **options).times
    assert_share(times >= 1e2, 0.2)
    assert_law(times[times >= 1e2], lambda t: np.log(t / 1e2) / np.log(1e2))
    clean = fb.simulate(BOND, HERE, 10_000, seed=10, method="exact").times
    mixed = fb.simulate(BOND, HERE, 10_000, seed=10, **options).times
    kept = clean[mixed == clean]
    assert_law(mixed[mixed != clean], lambda t: np.log(t / kept.min()) / np.ptp(np.log(kept)))


def test_laboratory_units():
    scales = fb.Scales(length=2.0, diffusivity=50.0, temperature=310.0)
    condition = fb.Condition(start=0.3, force=4, stiffness=-1, loading_rate=90, theta=1.1)
    data = fb.simulate(BOND, condition, 500, seed=11, scales=scales, time_limit=0.03)
    reduced, seconds = scales.reduce(condition)
    same = fb.simulate(BOND, reduced, 500, seed=11, time_limit=0.03 / seconds)
    assert data.times == pytest.approx(same.times * seconds)
    assert 0 < data.censored.sum() == same.censored.sum()
    assert not data.reduced and data.temperature == 310 and data.conditions == (condition,)


def test_paths_start_from_the_boltzmann_law_whatever_the_diffusivity():
    def potential(x):
        return -2 * np.sin(2 * np.pi * x)  # the top of the barrier is at 0.75

    landscape = fb.Landscape([0.0], background=potential, diffusivity=lambda x: 1 + 5 * x)
    paths = fb.simulate_paths(landscape, fb.Condition(equilibrium=True), 3000, 12, time_limit=1e-4)
    x = np.linspace(0, 0.75, 1000)
    mass = integrate.cumulative_trapezoid(np.exp(-potential(x)), x, initial=0)
    assert_law([path.x[0] for path in paths], lambda starts: np.interp(starts, x, mass / mass[-1]))


def test_paths_in_seconds():
    scales = fb.Scales(length=2.0, diffusivity=40.0)
    conditions = [HERE, fb.Condition()]
    paths = fb.simulate_paths(BOND, conditions, [2, 1], 13, every=10, dt=1e-4, scales=scales)
    assert [path.x[0] for path in paths] == pytest.approx([0.433, 0.433, 0])
    assert all(path.ruptured and path.t[1] == pytest.approx(1e-4) for path in paths)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": 0}, "events is 0"),
        ({"events": 2.5}, "whole number"),
        ({"events": [1, 2]}, "one for each"),
        ({"method": "fast"}, "auto, euler, exact"),
        ({"seed": -1}, "seed"),
        ({"dt": 0}, "dt is 0"),
        ({"dt": 5}, "reduced time"),
        ({"threads": 0}, "threads"),
        ({"time_limit": np.nan}, "time_limit"),
        ({"dead_time": -1}, "dead_time"),
        ({"dead_time": 2, "time_limit": 1}, "longer than the dead time"),
        ({"dead_time": 100}, "almost none would be seen"),
        ({"frame": 100, "method": "exact"}, "almost none would be seen"),
        ({"spread": -1}, "spread"),
        ({"outliers": 1.5}, "fraction"),
        ({"outliers": 0.1, "outlier_range": (2, 1)}, "outlier_range"),
        ({"scales": 2.0}, "fb.Scales"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.simulate(BOND, HERE, **{"events": 10} | options)
