"""The answer against closed forms, on times drawn without the package."""

import numpy as np
import pytest
from scipy import stats

import fptbayes as fb
from fptbayes.families.bell import Bell
from fptbayes.families.centre import centre_of
from fptbayes.inference.answer import Answer
from fptbayes.inference.answer.average import Average
from fptbayes.inference.answer.forces import Forces
from fptbayes.inference.answer.widening import Widening
from fptbayes.inference.comparison.discrepancy import LIMIT
from fptbayes.inference.comparison.ranking import Candidate
from fptbayes.inference.inquiry import Choices, Inquiry, inquire
from fptbayes.inference.landscape.fits import prepare

KT = 4.1164
FORCES = np.array([4.0, 8, 12, 16, 20])
Z = stats.norm.ppf(0.95)


def bell(force):
    return 0.1 * np.exp(0.8 * force / KT)


def events(factors=lambda rng, count: 1.0, each=300, seed=1, rate=bell, **more):
    """Exponential times, each with its own factor on the rate."""
    rng, force = np.random.default_rng(seed), np.repeat(FORCES, each)
    return fb.Dataset(
        rng.exponential(1 / rate(force) / factors(rng, len(force))), force=force, **more
    )


def answer(data, model="bell", plain=True, seed=1, **options):
    return Answer(inquire(*prepare(data, seed, options), Choices(model=model, plain=plain)))


def log_error(band):
    return np.log(band["upper"] / band["lower"]) / (2 * Z)


def test_bell_data_give_the_errors_of_a_regression():
    found = answer(events())
    distance, lifetime = found.quantities["local_distance"], found.lifetime
    error = KT / FORCES.std() / np.sqrt(1500)
    assert (found.verdict, distance["status"], distance["force"]) == ("good", "measured", 12)
    assert distance["median"] == pytest.approx(0.8, abs=3 * error)
    assert (distance["upper"] - distance["lower"]) / (2 * Z) == pytest.approx(error, rel=0.12)
    assert set(FORCES) <= set(lifetime["force"]) and np.ptp(lifetime["force"]) == 16
    errors = np.sqrt((1 + (lifetime["force"] - 12) ** 2 / FORCES.var()) / 1500)
    np.testing.assert_allclose(log_error(lifetime), errors, rtol=0.12)
    assert found.quantities["zero_force_lifetime"]["status"] == "extrapolated"
    # Nothing but the fall of the lifetime bounds a barrier that Bell's law does not have.
    height = found.quantities["barrier_height"]
    assert height["status"] == "lower_bound" and height["median"] is None
    assert height["lower"] == pytest.approx((distance["median"] - Z * error) * 20 / KT, rel=0.02)


@pytest.mark.parametrize("force, status", [(0.0, "measured"), (5.0, "unconstrained")])
def test_one_force_gives_no_distance(force, status):
    times = np.random.default_rng(1).exponential(2.0, 200)
    found = answer(fb.Dataset(times, force=force))
    assert found.lifetime["force"].tolist() == [force]
    assert found.lifetime["median"][0] == pytest.approx(times.mean(), rel=0.02)
    statuses = {name: entry["status"] for name, entry in found.quantities.items()}
    assert statuses == dict.fromkeys(statuses, "unconstrained") | {"zero_force_lifetime": status}


def test_the_lifetime_is_the_mean_over_molecules():
    found = answer(events(lambda rng, count: rng.lognormal(0, 1, count)), plain=False)
    lifetime = found.lifetime
    errors = np.log(lifetime["median"] * bell(lifetime["force"])) - 0.5
    assert (abs(errors) < 3 * log_error(lifetime)).all() and log_error(lifetime).max() < 0.12
    assert "metadynamics" in found.warnings[0]["message"]


def test_what_the_prior_sets_is_not_measured():
    prior = fb.Prior(parameters={"distance": (0.8, 0.02)})
    found = answer(events(each=4), prior=prior)
    assert found.quantities["local_distance"]["status"] != "measured"
    assert answer(events(each=4)).quantities["local_distance"]["status"] == "measured"


def test_a_barrier_that_repeats_its_prior_is_only_bounded():
    height = answer(events(), "dhs-cusp").quantities["barrier_height"]
    assert height["status"] == "lower_bound" and height["lower"] < 0.85 * 20 / KT < height["median"]


def test_the_gap_is_kolmogorovs_distance():
    rng = np.random.default_rng(1)
    times = rng.exponential(np.where(rng.random(2000) < 0.5, 1, 10))
    (gap,) = answer(fb.Dataset(times)).discrepancy.gaps
    distance = stats.kstest(times, "expon", (0, times.mean())).statistic
    assert gap.predicted - gap.measured == pytest.approx(distance, abs=0.005)
    assert gap.noise == pytest.approx(stats.kstwo.ppf(0.9, 2000), rel=0.01)


@pytest.mark.parametrize(
    "truth",
    [
        {"factors": lambda rng, count: rng.choice([1, 10], count)},
        {"rate": lambda force: 8 * np.exp(-1.2 * force / KT) + 0.1 * np.exp(0.7 * force / KT)},
    ],
)
def test_a_wrong_mechanism_fails_and_leaves_the_measured_lifetimes(truth):
    found = answer(data := events(**truth))
    summary = found.summary()
    assert summary["verdict"] == "failed" and summary["misfit"]["excess"] > LIMIT
    np.testing.assert_allclose(found.lifetime["median"], data.times.reshape(5, -1).mean(axis=1))
    assert {entry["median"] for entry in found.quantities.values()} == {None}
    assert "--model" in summary["next_step"]["drop"]


def test_rounded_times_are_told_to_give_their_frame():
    data = fb.Dataset(np.repeat([0.1, 0.2, 0.3, 0.4], [500, 250, 125, 60]))
    assert answer(data).summary()["next_step"]["add"] == ["--frame", "0.1"]


def test_a_small_misfit_gets_the_sandwich_variance():
    rng = np.random.default_rng(1)
    times = rng.exponential(rng.choice([1, 5], 20_000, p=[0.98, 0.02]))
    found = answer(fb.Dataset(times))
    assert found.verdict == "approximate"
    # The posterior's own error is a fifth less. The factor has 4% of noise, and an interval 3%.
    sandwich = times.std() / times.mean() / np.sqrt(len(times))
    assert log_error(found.lifetime)[0] == pytest.approx(sandwich, rel=0.15)


def test_the_sandwich_is_clustered_by_batch():
    rng = np.random.default_rng(1)
    times = rng.exponential(rng.lognormal(0, 0.3, (40, 1)), (40, 100))
    data = fb.Dataset(times.ravel(), batch=np.repeat(np.arange(40), 100))
    pool, assumptions = prepare(data, 1, {})
    ranking = [Candidate.screened(fit := pool.of(assumptions.model(Bell(), data)))]
    ranking[0].update(fit.sample())
    ranking[0].weight = 1.0
    average = Average(Inquiry(pool, assumptions, Choices(), None, ranking))
    widened = Widening(average, None, 0.0, 0.0).stretched(np.log(average.members[0].values["rate"]))
    between = stats.sem(times.mean(axis=1)) / times.mean()
    assert between > 2.5 / np.sqrt(times.size)
    assert widened.std() == pytest.approx(between, rel=0.15)


def test_intervals_cover_when_conditions_drift_apart():
    """Unwidened they cover 40%. The limit is 85% less two standard errors of 30 fits."""
    covered = []
    for seed in range(30):
        offsets = np.random.default_rng([seed, 1]).permutation(np.linspace(-0.25, 0.25, 5))
        data = events(lambda _, count, own=offsets: np.exp(np.repeat(own, count // 5)), seed=seed)
        band, truth = answer(data, seed=seed).lifetime, np.exp(-offsets) / bell(FORCES)
        at = np.searchsorted(band["force"], FORCES)
        covered.append((band["lower"][at] < truth) & (truth < band["upper"][at]))
    assert np.mean(covered) > 0.85 - 2 * np.sqrt(0.85 * 0.15 / 30)


def test_equal_rivals_are_not_crowned_and_a_higher_force_parts_them():
    summary = answer(events(), ["bell", "dhs-cusp", "two-pathway"]).summary()
    assert {"bell", "dhs-cusp"} <= set(summary["tied"])
    assert not FORCES[0] <= summary["separation"]["force"] <= FORCES[-1]
    assert set(summary["averaged"]) == {"bell", "dhs-cusp"}  # no event needs a second pathway
    zero = summary["quantities"]["zero_force_lifetime"]
    medians = [band["median"] for band in zero["families"].values()]
    assert zero["lower"] < min(medians) < zero["median"] < max(medians) < zero["upper"]


def test_the_orders_that_carry_the_band_are_the_ones_checked():
    starts = [fb.Condition(start=start) for start in (0.2, 0.7)]
    data = fb.simulate(fb.Landscape([0.6, 2.7]), starts, 300, seed=1, method="exact")
    inquiry = inquire(*prepare(data, 1, {"ess": 400}), Choices(n_max=2, plain=True), False)
    analysis = inquiry.landscape
    checks = {n: fit.check for n, fit in analysis.orders.fits.items()}
    assert checks[1].p_value < checks[2].p_value and inquiry.ranking[0].check is checks[2]
    analysis.weights = {1: 0.6, 2: 0.4}
    assert analysis.checked.check is checks[1]


def test_a_mean_that_rests_on_unseen_molecules_is_extrapolated():
    found = answer(events(lambda rng, count: rng.lognormal(0, 4, count), each=100), plain=False)
    typical = found.estimates.median_molecule()
    assert (found.lifetime["status"], typical["status"]) == ("extrapolated", "measured")
    assert (abs(np.log(typical["median"] * bell(typical["force"]))) < 3 * log_error(typical)).all()


def test_bonds_that_never_rupture_leave_a_bound():
    rng = np.random.default_rng(1)
    lasting = rng.random(500) < 0.3
    data = fb.Dataset(np.where(lasting, 60, rng.exponential(1.0, 500)), censored=lasting)
    lifetime = answer(data, "two-populations").lifetime
    # No rupture in this much time at risk puts the slow rate below about 3 over it.
    most = lasting.mean() * lasting.sum() * 60 / 3
    assert lifetime["status"] != "measured" and data.times.mean() < lifetime["lower"][0] < 2 * most


def test_missed_events_are_allowed_for():
    times = np.random.default_rng(1).exponential(100.0, 400)
    found = answer(fb.Dataset(times[times > 40]), plain=False)
    assert abs(np.log(found.lifetime["median"][0] / 100)) < 3 * log_error(found.lifetime)[0] < 0.25


def test_many_rows_whose_forces_alternate_keep_both_forces():
    force = np.resize([5.0, 15.0], 150_000)
    data = fb.Dataset(np.random.default_rng(1).exponential(np.exp(-0.1 * force)), force=force)
    assert Forces.of(data).grid[[0, -1]].tolist() == [5.0, 15.0]
    assert centre_of(data).distance == pytest.approx(0.411, abs=0.03)  # four standard errors
