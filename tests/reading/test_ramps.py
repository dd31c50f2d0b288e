import pytest

import fptbayes as fb


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("rupture_force (pN),loading_rate\n20,10\n30,100\n", {}),
        ("force (nN),loading rate (nN/s)\n0.02,0.01\n0.03,0.1\n", {}),
        ("time (s),loading_rate_pN_per_s\n2,10\n0.3,100\n", {}),
        ("time (s),force (pN),loading_rate\n2,0,10\n0.3,0,100\n", {}),
        ("time (s),force (pN),loading_rate\n2,20,10\n0.3,30,100\n", {}),
        ("time,force,Fdot\n5000,20,10\n5010,30,100\n", {}),
        ("time,unfolding force,Fdot\n1,20,10\n2,30,100\n", {}),
        ("10 pN/s,100 pN/s\n20,30\n", {}),
        ("100 nm/s,1 um/s\n20,30\n", {"spring": 0.1}),
        ("force,pulling speed (µm/s),stiffness (N/m)\n20,0.1,1e-4\n30,1,1e-4\n", {}),
        (
            "-20 -10\n-30 -100\n",
            {"rupture_force": 1, "loading_rate": "col2", "pulling": "negative"},
        ),
    ],
)
def test_ways_to_write_two_ramps(read, content, options):
    data = read(content, **options)
    assert data.times == pytest.approx([2, 0.3])
    assert data.loading_rate == pytest.approx([10, 100])
    assert not data.force.any() and not data.stiffness.any()


def test_force_at_the_start(read):
    for content, options in (
        ("rupture_force,force,loading_rate\n25,5,10\n45,5,10\n", {}),
        ("force,initial force,loading_rate\n25,5,10\n45,5,10\n", {}),
        ("time,force,loading_rate\n2,5,10\n4,5,10\n", {}),
        ("rupture_force\n25\n45\n", {"force": "5pN", "loading_rate": 10}),
    ):
        data = read(content, **options)
        assert (data.times.tolist(), data.force.tolist()) == ([2, 4], [5, 5])


def test_a_force_of_unclear_meaning_is_not_guessed(read):
    content = "time,force,loading_rate\n3,12.5,10\n9,31.5,10\n"
    with pytest.raises(fb.InputError, match="at rupture or .* at the start.*--rupture-force"):
        read(content)
    assert read(content, rupture_force="force").times.tolist() == [1.25, 3.15]
    assert read(content, time="time", force="force").times.tolist() == [3, 9]


def test_detection_threshold_and_unruptured_pulls(read, left_out):
    content = (
        "rupture_force,loading_rate,censored\n-1,10,0\n8,10,0\n20,10,0\n,20,1\n70,10,0\n30,5,1\n"
    )
    data = read(content, min_force=10, max_force=60)
    assert data.times.tolist() == [2, 3, 6, 6]
    assert data.dead_time.tolist() == [1, 0.5, 1, 2]
    assert data.censored.tolist() == [False, True, True, True]
    assert left_out(data) == {"below the smallest detectable force": (2, 3)}


def test_ramps_mix_with_constant_forces(read, write):
    rows = read("time,force,rupture_force,loading_rate\n7,5,,\n,,20,10\n")
    files = fb.read([write("time,force\n7,5\n", "a"), write("force,loading_rate\n20,10\n", "b")])
    one_column = read("time,force,loading_rate\n7,5,0\n2,20,10\n")
    no_time = read("time,force,loading_rate\n7,5,\n,20,10\n")
    for data in (rows, files, one_column, no_time):
        assert data.times.tolist() == [7, 2]
        assert (data.force.tolist(), data.loading_rate.tolist()) == ([5, 0], [0, 10])


def test_a_clock_never_stands_in_for_a_missing_rate(read, left_out):
    data = read("time,force,Fdot\n5000,20,10\n5010,30,\n5020,30,10\n")
    assert left_out(data) == {"the loading rate is blank": (3,)}
    with pytest.raises(fb.InputError, match="line 3: the loading rate 0"):
        read("time,force,Fdot\n5000,20,10\n5010,30,0\n5020,30,10\n")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("rupture_force\n20\n", {}, "--loading-rate"),
        ("time,rupture force\n1,20\n", {}, "no loading rate"),
        ("force,speed\n20,100\n", {}, "--spring"),
        ("rupture_force\n-20\n", {"loading_rate": 1}, "line 2.*--pulling negative"),
        ("rupture_force,loading_rate\n20,0\n", {}, "line 2: the loading rate 0"),
        ("time\n1\n", {"min_force": 5}, "need a loading rate"),
    ],
)
def test_errors(read, content, options, message):
    with pytest.raises(fb.InputError, match=message):
        read(content, **options)
