"""Mistakes in a study's settings are refused before anything runs, and named."""

import re

import pytest

import fptbayes as fb
from fptbayes.studies.replicated.grid import Grid

GOOD = {
    "events": [100, 50],
    "truth": {"well": {"coefficients": [0.6, 2.7]}},
    "design": {"two": {"start": [0.1, 0.75]}},
    "estimator": {"newton": {}},
}
LAB = {"t": {"coefficients": [-3], "length": 1, "diffusivity": 1e3}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"replicats": 3}, "'replicats'. Did you mean 'replicates'"),
        ({"truth": {"t": {"coeficients": [1]}}}, "[truth.t]: There is no key 'coeficients'"),
        ({"truth": {"t": {"shape": "morse", "parameters": {"dept": 1}}}}, "'dept'"),
        ({"truth": {"t": {"prior": {"scael": 1}, "n": 2}}}, "'scael'"),
        ({"design": {"d": {"starts": 0.1}}}, "[design.d]: There is no key 'starts'"),
        ({"faults": {"f": {"deadtime": 0.1}}}, "'deadtime'"),
        ({"estimator": {"newton": {"critrion": "bic"}}}, "'critrion'"),
        ({"simulation": {"step": 0.1}}, "[simulation]: There is no key 'step'"),
        ({"quick": {"event": 3}}, "[quick]: There is no key 'event'"),
        ({"truth": {"coefficients": [1]}}, "move it to a [truth.NAME]"),
        ({"truth": {"t": {"coefficients": [1], "shape": "morse"}}}, "exactly one of"),
        ({"truth": {"t": {"coefficients": [1], "length": 2}}}, "both length and diffusivity"),
        ({"truth": {"t": {"shape": "morse"}}}, "no order of its own"),
        ({"truth": LAB, "estimator": {"paper": {}}}, "needs length and diffusivity"),
        ({"design": {"d": {"start": [0.1, 0.2], "force": [1, 2, 3]}}}, "start has shape"),
        ({"design": {"d": {"start": 1.5}}}, "outside [0, 1)"),
        ({"faults": {"f": {"censored": 1.2}}}, "fraction below 1"),
        ({"faults": {"f": {"dead_time": 2, "time_limit": 1}}}, "longer than the dead time"),
        ({"estimator": {"mine": {}}}, "name is not a method"),
        ({"estimator": {"bell": {}}}, "needs a truth with a length"),
        ({"estimator": {"paper": {"criterion": "bic"}}}, "criterion has no meaning"),
        ({"estimator": {"newton": {"criterion": ["bic", "dic"]}}}, "criterion is 'dic'"),
        ({"estimator": {"newton": {"n": [2, 2]}}}, "repeats a value"),
        ({"estimator": {"newton": {"ignore": "spread"}}}, "ignore is 'spread'"),
        ({"total_events": 100}, "either events"),
        ({"events": "many"}, "events is 'many'"),
        ({"replicates": 10**9}, "number of datasets"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(change, words, tmp_path):
    with pytest.raises(fb.InputError, match=re.escape(words)):
        fb.study(GOOD | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_unreadable_files_and_conflicting_resources(tmp_path):
    (tmp_path / "bad.toml").write_text("events = [1,\n")
    with pytest.raises(fb.InputError, match="not valid TOML"):
        fb.study(tmp_path / "bad.toml")
    with pytest.raises(fb.InputError, match="cannot be read"):
        fb.study(tmp_path / "absent.toml")
    with pytest.raises(fb.InputError, match="workers is 0"):
        fb.study(GOOD, workers=0)


def test_lists_of_n_and_criteria_are_axes():
    estimators = {"newton": {"n": [1, 2], "criterion": ["aic", "bic"]}, "fit": {}}
    variants = Grid(GOOD | {"estimator": estimators}).variants
    assert [(name, v.n or v.criterion) for name, v in variants] == [
        *(("newton", choice) for choice in (1, 2, "aic", "bic")),
        ("fit", "bic"),
    ]


def test_quick_without_a_table_takes_two_replicates_of_the_fewest_events():
    grid = Grid(GOOD, quick=True)
    assert (grid.replicates, [cell.events for cell in grid.cells]) == (2, [50])


def test_total_events_are_shared_without_loss():
    design = {"d": {"start": [0.1, 0.4, 0.7], "shares": [1, 1, 5]}}
    grid = Grid(GOOD | {"events": None, "total_events": 100, "design": design})
    assert grid.counts(grid.cells[0]).tolist() == [14, 15, 71]
