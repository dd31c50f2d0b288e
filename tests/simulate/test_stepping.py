import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import caching
from scipy import special, stats

import fptbayes as fb
from simulate.compiling import jit
from simulate.medium import Medium
from simulate.passage import first_passages
from simulate.planning import BIAS, plan
from simulate.pulls import Pulls, SimulationError

COMMON, COMMON_MEAN = Medium(lambda x: 4 - 10 * x + 6 * x**2), 0.362628869249
FREE = Medium(np.zeros_like)
REFERENCE = json.loads((Path(__file__).parents[1] / "reference/forward.json").read_text())


def assert_mean(times, exact, bias=2e-3):
    assert abs(times.mean() - exact) < 4 * times.std() / np.sqrt(len(times)) + bias * exact


def measure_order(medium, start, exact, steps, count, bridge):
    """The slope of ln |bias| against ln dt, and its Monte Carlo error."""
    pulls = Pulls(count, start=start)
    runs = [first_passages(medium, pulls, dt=dt, bridge=bridge, seed=1).times for dt in steps]
    bias = np.array([times.mean() - exact for times in runs])
    noise = np.array([times.std() for times in runs]) / np.sqrt(count) / bias
    span = np.log(steps[0] / steps[1])
    return np.log(bias[0] / bias[1]) / span, np.hypot(*noise) / span


@pytest.mark.parametrize(("bridge", "order"), [(False, 0.5), (True, 1.0)])
def test_order_of_convergence(bridge, order):
    # Under a constant drift the plain scheme errs at the far end, the corrected one at the wall.
    drift, start = (8, 0.0) if bridge else (3, 0.5)
    exact = (1 - start) / drift + (np.exp(-drift) - np.exp(-drift * start)) / drift**2
    steps, count = ((8e-3, 2e-3), 1_000_000) if bridge else ((4e-3, 2.5e-4), 200_000)
    measured, error = measure_order(Medium(lambda x: drift), start, exact, steps, count, bridge)
    assert error < 0.05
    assert abs(measured - order) < 0.1 + 3 * error  # 0.1 for the terms of the next order


def test_crossing_test_removes_the_bias_of_the_plain_scheme():
    pulls = Pulls(200_000, start=0.3)
    assert_mean(first_passages(COMMON, pulls, dt=1e-3, seed=2).times, COMMON_MEAN)
    plain = first_passages(COMMON, pulls, dt=1e-3, seed=2, bridge=False).times
    assert_mean(plain, 1.064 * COMMON_MEAN)


def test_default_step_holds_the_bias_on_a_steep_slope():
    times = first_passages(FREE, Pulls(400_000, force=50), seed=3).times
    assert_mean(times, 1 / 50 - 1 / 50**2, bias=BIAS)


def test_times_shorter_than_a_step_follow_the_exact_law():
    times = first_passages(FREE, Pulls(100_000, start=0.999), seed=4).times
    assert np.median(times) < 1e-5
    early = times[times < 0.05]
    law = lambda t: special.erfc(0.001 / np.sqrt(4 * t))  # noqa: E731
    assert stats.kstest(early, lambda t: law(t) / law(0.05)).pvalue > 1e-3


@pytest.mark.parametrize(("c", "theta"), [(-0.5, 1.0), (0.5, 1.0), (1.5, 2.0)])
def test_drift_that_diverges_like_one_over_x(c, theta):
    medium, s = Medium(lambda x: c / x), 10.0
    times = first_passages(medium, Pulls(40_000, start=0.1, theta=theta), seed=5).times
    nu = (theta * c - 1) / 2
    exact = 0.1**-nu * special.iv(nu, 0.1 * np.sqrt(s)) / special.iv(nu, np.sqrt(s))
    assert_mean(np.exp(-s * times), exact)
    assert_mean(times, 0.99 / (2 + 2 * theta * c))


def test_a_path_that_starts_in_a_hard_core_is_not_flung_out():
    medium = Medium(lambda x: 12 * (0.3 / x) ** 13)
    run = first_passages(medium, Pulls(50, time_limit=1e-3), dt=1e-5, record_every=1, seed=6)
    assert all(0.15 < path.x[1] < 0.3 for path in run.paths)


@pytest.mark.parametrize("case", REFERENCE["ramps"][1:], ids=["fast", "shallow"])
def test_ramps_match_the_reference(case):
    medium, count = Medium(fb.Landscape(case["coefficients"]).drift), 10_000
    run = first_passages(medium, Pulls(count, **case["condition"]), seed=7)
    expected = np.array(case["survival"])
    found = (run.times[:, None] > case["t"]).mean(axis=0)
    assert (abs(found - expected) < 4 * np.sqrt(expected * (1 - expected) / count)).all()
    forecast = plan(medium, Pulls(count, **case["condition"]))
    assert forecast.steps == pytest.approx(run.times.sum() / run.dt, rel=0.35)


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["name"])
def test_cost_estimate_knows_the_mean_time(case):
    medium = Medium(fb.Landscape(case["coefficients"]).drift)
    forecast = plan(medium, Pulls(1, **case["condition"]), dt=1e-9)
    assert forecast.steps * 1e-9 == pytest.approx(case["mean_time"], rel=0.01)


def test_each_path_keeps_its_own_pull():
    force, start, theta = np.array([[5.0, 0.2, 1.0], [-1, 0.6, 2.0], [10, 0.0, 0.5]] * 10_000).T
    run = first_passages(FREE, Pulls(30_000, force=force, start=start, theta=theta), seed=8)
    for k in range(3):
        b = force[k] * theta[k]
        exact = (1 - start[k]) / b + (np.exp(-b) - np.exp(-b * start[k])) / b**2
        assert_mean(run.times[k::3], exact)


def test_seed_fixes_the_result_at_any_thread_count():
    pulls = Pulls(9000, start=0.8)
    one, three = (first_passages(COMMON, pulls, seed=9, threads=n).times for n in (1, 3))
    assert np.array_equal(one, three)
    assert len(np.unique(one)) == 9000
    assert not np.array_equal(one, first_passages(COMMON, pulls, seed=10).times)


def test_slow_paths_are_not_dropped_from_small_runs():
    rng = np.random.default_rng(11)
    runs = [first_passages(FREE, Pulls(33), seed=rng).times for _ in range(200)]
    assert_mean(np.concatenate(runs), 0.5)


def test_recording_paths_changes_no_time():
    pulls = Pulls(200, start=0.3, time_limit=0.3)
    run = first_passages(COMMON, pulls, seed=12, record_every=1)
    assert np.array_equal(run.times, first_passages(COMMON, pulls, seed=12).times)
    assert 0 < run.censored.sum() < 200
    for path, time, censored in zip(run.paths, run.times, run.censored, strict=True):
        assert path.ruptured != censored
        assert path.x[0] == pytest.approx(0.3)
        assert (path.x[:-1] < 1).all() and (path.x >= 0).all() and (np.diff(path.t) > 0).all()
        assert path.t[-1] == pytest.approx(time, abs=run.dt if censored else 0)
    moves = np.concatenate([np.diff(path.x) for path in run.paths])
    assert moves.var() == pytest.approx(2 * run.dt, rel=0.05)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: plan(Medium(lambda x: -1 / x), Pulls(1)), "stick"),
        (lambda: plan(Medium(lambda x: -0.01 / x**2), Pulls(1)), "stick"),
        (lambda: Medium(lambda x: np.sqrt(x - 0.5)), "drift is nan"),
        (lambda: Medium(np.zeros_like, lambda x: x - 0.5), "must be positive"),
        (lambda: Pulls(2, start=[0, 1]), "start is 1"),
        (lambda: Pulls(2, force=[0, 1, 2]), "one for each"),
        (lambda: first_passages(FREE, Pulls(1), dt=-1.0), "positive step"),
        (lambda: first_passages(FREE, Pulls(1, force=-2000)), "years"),
    ],
)
def test_impossible_runs_are_refused(run, message):
    with pytest.raises(SimulationError, match=message):
        run()


def test_compiling_needs_no_writable_folder(monkeypatch):
    def refuse(self):
        raise PermissionError("read-only")

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert jit(lambda x: x + 1)(1) == 2


def test_simulator_is_independent_and_runs_without_vector_extensions(tmp_path):
    script = (
        "import sys, numpy as np\n"
        "from simulate.passage import Medium, Pulls, first_passages\n"
        "for diffusivity in (None, np.ones_like):\n"
        "    medium = Medium(lambda x: 4 - 10 * x + 6 * x**2, diffusivity)\n"
        "    print(first_passages(medium, Pulls(10_000, start=0.3), seed=1).times.mean())\n"
        "assert 'fptbayes' not in sys.modules"
    )
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings)
    assert [float(word) for word in output.split()] == pytest.approx([COMMON_MEAN] * 2, rel=0.04)
