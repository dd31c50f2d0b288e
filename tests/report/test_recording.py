"""What results say of batches, lost events and truncation."""

import csv

import numpy as np
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import fptbayes as fb
from fptbayes.cli import running
from fptbayes.cli.main import app
from fptbayes.families.bell import Bell
from fptbayes.inference.comparison.observations import Events
from fptbayes.inference.comparison.oddness import FALSE_ALARMS, against_the_others, threshold
from fptbayes.inference.streams import Streams
from fptbayes.observation.model import Model
from fptbayes.observation.window import time_range
from fptbayes.results.replicas import Cohort, batched

QUICK = {"model": "bell", "ess": 400, "threads": 1}


def warnings(result):
    return {one["code"]: one["message"] for one in result.answer["warnings"]}


def test_odd_batches_are_found_and_named(tmp_path):
    rng, names = np.random.default_rng(1), [*"abcdefghij", "=slow", "<regular>"]
    lifetimes = np.append(np.exp(rng.normal(0, 0.1, 10)), [8.0, 1.0])
    times = rng.exponential(size=(12, 60)) * lifetimes[:, None]
    times[-1] = rng.gamma(8, 1 / 8, 60)
    data = fb.Dataset(times.ravel())
    result = fb.fit(data, 1, batch=np.repeat(names, 60), plain=True, **QUICK)
    rows, best = (
        {row["name"]: row for row in result.summary["batches"]},
        result.summary["models"][0],
    )
    odd = {name: row["odd_by"] for name, row in rows.items() if row["odd"]}
    assert odd == {"=slow": ["offset"], "<regular>": ["fit"]}
    assert "'=slow'" in warnings(result)["odd_batches"]
    ratio = rows["=slow"]["lifetime_factor"]["median"] / rows["a"]["lifetime_factor"]["median"]
    assert ratio == pytest.approx(times[-2].mean() / times[0].mean(), rel=0.15)  # a little shrunk
    free = -60 * (np.log(times.mean(axis=1)) + 1).sum()  # with a rate of its own for each batch
    assert best["log_likelihood"] < free - 1 < best["log_likelihood_given_batches"] < free
    result.save(tmp_path)
    table = list(csv.DictReader((tmp_path / "batches.csv").read_text().splitlines()))
    assert len(table) == 12 and table[1]["batch"] == "'=slow"
    page = (tmp_path / "report.html").read_text("utf-8")
    assert 'alt="batches"' in page and "&lt;regular&gt;" in page and "<regular>" not in page


@pytest.mark.parametrize(("count", "events", "scatter"), [(4, 100, 0.3), (8, 5, 0.3), (60, 2, 0.1)])
def test_usual_batches_are_seldom_odd(count, events, scatter):
    rng, trials, alarms = np.random.default_rng(2), 400, 0
    for _ in range(trials):
        offsets = rng.normal(0, scatter, count) + np.log(rng.gamma(events, 1 / events, count))
        found = against_the_others(offsets, np.full(count, events), np.full(count, scatter))
        alarms += found.min() < threshold(count)
    assert alarms <= stats.binom.isf(1e-3, trials, FALSE_ALARMS / 2)


def predicted(data, values, effects=()):
    model = Model(Bell().for_data(data)).with_effects(effects, data)
    likelihood = Events(data, Streams(0)).likelihood(model)
    apart, values = batched(likelihood, {k: np.full(40, value) for k, value in values.items()})
    cohort = Cohort(data, np.arange(len(data)), time_range(data), batched=apart)
    return cohort, cohort.curves(cohort.tails(model, values)).mean(axis=0)


def test_a_panel_that_pools_batches_follows_them_all():
    truth = {"rate": 1.0, "batch_spread": 1.0}
    data = fb.simulate("bell", fb.Condition(), 4000, 3, parameters=truth, batches=100)
    cohort, curve = predicted(data, truth, ["batches"])
    assert abs(curve - cohort.observed_on_grid()).max() < 1.63 / 4000**0.5  # Kolmogorov's 1% point


def test_panels_are_of_the_recorded_events():
    data = fb.simulate("bell", fb.Condition(), 300, 1, parameters={"rate": 1.0}, max_time=1.5)
    cohort, curve = predicted(data, {"rate": 1.0})
    assert curve == pytest.approx(stats.truncexpon.sf(cohort.grid, 1.5), abs=1e-6)
    window = {"frame": 0.5, "frame_kernel": "triangular"}
    ramp, bell = fb.Condition(loading_rate=40), {"rate": 0.1, "distance": 0.5}
    cohort, curve = predicted(fb.simulate("bell", ramp, 20_000, 1, parameters=bell, **window), bell)
    assert abs(curve - cohort.observed_on_grid()).max() < 1.63 / 20_000**0.5


def test_a_truncated_fit_says_that_its_points_are_of_the_recorded_events():
    ramps = [fb.Condition(loading_rate=rate) for rate in (10, 1000)]
    truth = {"rate": 0.1, "distance": 0.5, "force_noise": 6.0}
    data = fb.simulate("bell", ramps, 500, 1, parameters=truth, max_time=[6, 0.06])
    result = fb.fit(data, 1, plain=True, **QUICK)
    found = result.summary["parameters"]["distance"]
    assert abs(found["median"] - 0.5) < found["upper"] - found["lower"]
    assert "lack the long events and include the noise" in warnings(result)["recorded_events"]


def test_the_lost_share_is_that_of_the_simulation():
    truth = {"rate": 1.0, "detection_time": 0.3, "detection_width": 0.3}
    result = fb.fit(fb.simulate("bell", fb.Condition(), 800, 1, parameters=truth), 1, **QUICK)
    lost = integrate.quad(lambda t: np.exp(-t) * stats.norm.sf(np.log(t / 0.3) / 0.3), 0, 9)[0]
    for name, true in (("lost", lost), ("detection_time", 0.3)):
        band = result.summary["detection"][name]
        assert abs(band["median"] - true) < band["upper"] - band["lower"] < 0.12
    assert "--detection sharp" in warnings(result)["missed_events"]


@pytest.mark.parametrize(
    ("flags", "detection"), [("0ms", "sharp"), ("0 --detection soft", "soft"), ("0.5", None)]
)
def test_a_dead_time_of_zero_declares_the_data_complete(tmp_path, monkeypatch, flags, detection):
    (path := tmp_path / "times.csv").write_text("time (s)\n1\n2\n")
    runs = []
    monkeypatch.setattr(running, "fit_one", lambda data, run: runs.append(run))
    words = ["fit", str(path), "--out", str(tmp_path / "out"), "--dead-time", *flags.split()]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert runs[0].options.get("detection") == detection


def test_a_lag_that_detection_could_explain_is_said_to_be_in_doubt():
    steps = np.random.default_rng(1).exponential([1.0, 0.2], (200, 2))
    result = fb.fit(fb.Dataset(steps.sum(axis=1)), 1, **QUICK | {"model": ["bell", "two-step"]})
    assert {"two-step", "bell with detection"} <= result.answer["averaged"].keys()
    assert "two-step" in warnings(result)["lag_or_detection"]
