import numpy as np
import pytest

import fptbayes as fb


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("time (fs)", 2e-15),
        ("t/ns", 2e-9),
        ("Lifetime [μs]", 2e-6),
        ("dwell_time_ms", 2e-3),
        ("DwellTimeMs", 2e-3),
        ("duration in minutes", 120),
        ("time (hours)", 7200),
        ("ln(time)", np.exp(2)),
        ("log10(time/ms)", 0.1),
    ],
)
def test_time_headers(read, header, seconds):
    assert read(f"{header}\n2\n").times[0] == pytest.approx(seconds, rel=1e-14)


def test_units_by_option(read):
    data = read("time (frames),force\n4,0.02\n", time_unit="50us", force_unit="nN")
    assert (data.times[0], data.force[0]) == (2e-4, 20)
    assert read("time,force (N)\n1,3e-12\n").force[0] == pytest.approx(3)
    assert read("time\n2\n", log_base=10, time_unit="ms").times[0] == 0.1
    assert read("time,force\n1,2\n", reduced=True).reduced
    with pytest.raises(fb.InputError, match="contradicts --time-unit"):
        read("time (s)\n1\n", time_unit="ms")


def test_temperatures(read):
    assert read("time\n1\n", temperature="37C").temperature == 310.15
    assert read("time\n1\n", temperature=77, temperature_unit="K").temperature == 77
    data = read("t (s),T (°C)\n1,10\n2,20\n3,30\n")
    assert data.temperature / data.theta == pytest.approx([283.15, 293.15, 303.15])
    with pytest.raises(fb.InputError, match="--temperature-unit"):
        read("time,temperature\n1,25\n2,298\n")


def test_columns_by_name_number_difference_or_value(read):
    content = "a,pre-load (nN),Load (pN)\n1,0.002,7\n"
    for force, value in (
        (3, 7),
        ("load", 7),
        ("3 - pre-load", 5),
        ("4pN", 4),
        (4.0, 4),
        ("none", 0),
    ):
        assert read(content, time="A", force=force).force[0] == value
    with pytest.raises(fb.InputError, match="numbered from 1"):
        read(content, time=1, force=0)
    assert read("5,10\n1.5,2.5\n", wide=True).force.tolist() == [5, 10]


def test_start(read):
    assert read("time\n1\n", start=0.3).start[0] == 0.3
    assert read("time,start\n1,40\n", start="equilibrium").equilibrium
    assert read("time,start (s)\n1,40\n").times[0] == 1


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("censored", "0", "1.0"),
        ("Censored", "", "x"),
        ("ruptured", "TRUE", "false"),
        ("event", "1", "0"),
        ("event", "ruptured", "censored"),
    ],
)
def test_censoring_column(read, name, first, second):
    assert read(f"time,{name}\n1,{first}\n2,{second}\n").censored.tolist() == [False, True]


def test_an_event_counter_is_not_a_censoring_column(read):
    for count in (2, 3, 4, 9):
        rows = "".join(f"{i},1.5\n" for i in range(count))
        if count > 2:
            assert not read("event,time\n" + rows).censored.any()
        assert not read("event,time\n" + rows[6:] + f"{count},2\n").censored.any()


def test_window(read, left_out):
    data = read("time (ms)\n0\n5\n87.6\n400\n", dead_time=0.0876, time_limit="300ms")
    assert data.times.tolist() == pytest.approx([0.0876, 0.3])
    assert data.censored.tolist() == [False, True]
    assert sorted(r for out in data.provenance.left_out for r in out.rows) == [2, 3]
    framed = read("time\n1\n2\n3\n", dead_time=2.25, frame=1)
    assert (framed.times.tolist(), framed.frame) == ([2, 3], 1)
    assert left_out(framed) == {"shorter than the dead time": (2,)}
    assert read("time,censored\n1,0\n,1\n", time_limit=9).times.tolist() == [1, 9]


def test_filters(read):
    content = "time,force,kind\n1,5,WT\n2,6,wt\n3,7.0,mut\nNaN,8,bad\n"
    for where, times in (
        ("kind=WT", [1, 2]),
        (["kind!=bad", "force>=6"], [2, 3]),
        ("force=5|7", [1, 3]),
        ({"kind": ["mut"]}, [3]),
    ):
        assert read(content, where=where).times.tolist() == times
    with pytest.raises(fb.InputError, match="no row has 'other'.*'WT'"):
        read(content, where="kind=other")


def test_time_stamps_are_differenced_within_groups(write, left_out):
    path = write("cell,time\na,0\nb,0.5\na,2\nb,1\na,5\nb,4\n")
    groups = fb.read_groups(path, group="cell", timestamps=True)
    assert {k: v.times.tolist() for k, v in groups.items()} == {"a": [2, 3], "b": [0.5, 3]}
    assert list(left_out(groups["b"]).values()) == [(3,)]
    with pytest.raises(fb.InputError, match="line 5.*must increase"):
        fb.read(path, timestamps=True)


def test_group_names_are_not_units(write):
    groups = fb.read_groups(write("10 min,mutant N,WT (ms)\n1,2,3\n"))
    assert [data.times[0] for data in groups.values()] == [1, 2, 0.003]


def test_several_files(write):
    paths = [write("time (ms)\n500\n", "wt_7.5pN.csv"), write("1\n2\n", "wt_10pN.txt")]
    with pytest.raises(fb.InputError, match="--force filename"):
        fb.read(paths)
    data = fb.read(paths, force="filename")
    assert (data.times.tolist(), data.force.tolist()) == ([0.5, 1, 2], [7.5, 10, 10])
    assert [source.name for source in data.provenance.sources] == list(fb.read_groups(paths))
    with pytest.raises(fb.InputError, match="one clear force"):
        fb.read(write("1\n", "wt_7p5pN.csv"), force="filename")
    with pytest.raises(fb.InputError, match="some files are in reduced"):
        fb.read([write("time (s)\n1\n", "a"), write("time (reduced)\n1\n", "b")])


def test_files_with_different_reference_temperatures(write):
    first = write("time,theta,temperature (K)\n1,1.5,300\n", "a")
    data = fb.read([first, write("time,temperature (K)\n1,320\n", "b")])
    assert data.temperature / data.theta == pytest.approx([200, 320])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"logtimes": True}, "Did you mean 'log_times'"),
        ({"start": 1}, r"outside \[0, 1\)"),
        ({"dead_time": -1}, "negative.*--dead-time"),
        ({"dead_time": "5pN"}, "give a time"),
        ({"dead_time": 5}, "no event is left"),
        ({"frame": float("nan")}, "finite"),
        ({"force": [1, 2]}, "one value"),
        ({"pulling": "down"}, "'negative'"),
        ({"encoding": "nope"}, "--encoding"),
        ({"time": "x"}, "not a column"),
        ({"group": "time"}, "read_groups"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(fb.InputError, match=message):
        read("time\n1\n", **options)


def test_reduced_units_override_the_headers_openly(read, notes):
    data = read("time (ms),force (nN)\n3,2\n", reduced=True)
    assert (data.reduced, data.times[0], data.force[0]) == (True, 3, 2)
    assert "unit of column 'force (nN)' is ignored" in notes(data)
    assert not read("time,theta (reduced)\n1,2\n").reduced


def test_a_column_that_begins_far_down_is_read(read):
    assert read("time,censored\n" + "1,\n" * 1500 + "2,1\n").censored.sum() == 1
    assert read("5pN,7pN\n" + "1,\n" * 1500 + ",2\n").force[-1] == 7


def test_a_counter_is_not_a_force_in_newtons(read):
    assert not read("time,trial_n\n1,4\n").force.any()
