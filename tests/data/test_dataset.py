import numpy as np
import pytest

import fptbayes as fb


@pytest.mark.parametrize(
    ("times", "options", "words"),
    [
        ([], {}, "1 to"),
        ([1, np.nan], {}, "event 2 is nan"),
        ([1, 0, -2], {}, r"event 2 is 0 \(and 1 more\): times must be positive"),
        (["soon"], {}, "real numbers"),
        ([1, 2], {"start": 1.0}, r"in \[0, 1\)"),
        ([1, 2], {"force": [1, 2, 3]}, "one for each event"),
        ([1, 2], {"censored": [0, 2]}, "0 or 1"),
        ([1, 2], {"dead_time": 1.5}, "inside the dead time"),
        ([1, 2], {"temperature": -5}, "kelvin"),
    ],
)
def test_bad_input_is_explained(times, options, words):
    with pytest.raises(fb.InputError, match=words):
        fb.Dataset(times, **options)


def test_conditions_are_found_and_the_users_arrays_left_alone():
    times = np.array([3.0, 1.0, 2.0, 4.0])
    data = fb.Dataset(times, force=[9, 5, 9, 5], start=[0, 0, 0, 0.5])
    times[0] = 99
    assert data.times.tolist() == [3, 1, 2, 4]
    assert [(c.start, c.force) for c in data.conditions] == [(0, 5), (0, 9), (0.5, 5)]
    assert data.condition_index.tolist() == [1, 0, 1, 2]


def test_a_time_limit_censors_and_says_so():
    data = fb.Dataset([1, 5, 7], time_limit=5)
    assert data.times.tolist() == [1, 5, 5] and data.censored.tolist() == [False, True, True]
    assert "time limit" in data.provenance.assumptions[0]
    assert data.take([1, 2]).provenance == data.provenance


def test_a_rupture_rounded_up_to_the_limit_stays_a_rupture():
    data = fb.Dataset([1, 5, 5], censored=[0, 0, 1], time_limit=5, frame=1)
    assert data.censored.tolist() == [False, False, True]


def test_temperatures_become_ratios_to_their_median():
    data = fb.Dataset([1, 2, 3], temperature=[290, 300, 320])
    assert data.temperature == 300
    np.testing.assert_allclose(data.theta, [300 / 290, 1, 300 / 320])


def test_unflagged_events_in_the_last_frame_are_censored_where_it_begins():
    data = fb.Dataset([0.5, 0.75, 1.0, 1.25], time_limit=1, frame=0.25)
    assert data.times.tolist() == [0.5, 0.75, 0.875, 0.875]
    assert data.censored.tolist() == [False, False, True, True]
