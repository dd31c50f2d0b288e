"""What is left out for models that many events refute, against the full course."""

import numpy as np
import pytest

import fptbayes as fb
from fptbayes.families.registry import FAMILIES
from fptbayes.inference.comparison import observations, ranking
from fptbayes.inference.landscape.fits import prepare

TWO = {"rate_1": 0.001, "distance_1": 0.8, "fraction_1": 0.5, "rate_2": 1.0, "distance_2": 0.8}


@pytest.fixture(scope="module")
def pulls():
    """Two populations far apart, each event with a loading rate of its own."""
    rates = np.random.default_rng(0).lognormal(3, 0.5, 4200)
    conditions = [fb.Condition(loading_rate=rate) for rate in rates]
    return fb.simulate("two-populations", conditions, 1, parameters=TWO, seed=1)


def fits_of(data, *names):
    pool, assumptions = prepare(data, 1, {})
    return [pool.of(assumptions.model(FAMILIES[name], data)) for name in names]


def test_a_part_of_the_data_refutes_only_the_wrong_model(pulls):
    wrong, right = fits_of(pulls, "bell", "two-populations")
    assert wrong.p_value < observations.HOPELESS and "check" not in vars(wrong)
    assert wrong.check.p_value <= wrong.p_value
    assert right.p_value == right.check.p_value


@pytest.mark.parametrize(("name", "brief"), [("bell", True), ("two-populations", False)])
def test_only_a_fit_that_is_bound_to_fail_is_sampled_briefly(pulls, name, brief, monkeypatch):
    monkeypatch.setattr(ranking, "_SLOW_EVENTS", 10)
    (best,) = ranking.rank([ranking.Candidate.screened(*fits_of(pulls, name))])
    assert (best.fit.brief, best.chains.converged) == (brief, not brief)
