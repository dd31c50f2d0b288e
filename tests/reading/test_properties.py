"""Any table either round-trips or raises InputError."""

import io
import json
import random

import numpy as np
import pandas as pd
import pytest

import fptbayes as fb
from fptbayes.data.table import plain_table
from fptbayes.model.condition import COLUMNS

ARRAYS = ("times", *COLUMNS, "censored", "dead_time", "time_limit")
HEADERS = ["time", "time (ms)", "time (reduced)", "ln(t)", "force", "F (nN)", "rupture_force"]
HEADERS += ["initial_force", "loading_rate", "speed", "spring", "start", "theta", "temperature"]
HEADERS += ["censored", "event", "dead_time", "time_limit", "frame_interval", "min_force", "kind"]
HEADERS += ["force_limit", "equilibrium", "stiffness", "5pN", "7,5 pN", "10 pN/s", "", "#", "3"]
ODD = ["", " ", "0", "1", "-1", "NaN", "inf", "1e400", "1e-320", "1,234", "0,5", "x", '"', "#"]
ODD += ["5 pN", "2 ms", "\x00", "٣", "²", "mean", "1e308", "yes", "s", "\r", "(", "−2"]
OPTIONS = [
    *({name: True} for name in ["log_times", "timestamps", "skip_invalid", "reduced", "wide"]),
    *({name: v} for name in ["time", "force", "rupture_force", "censored"] for v in (1, 2, "1-2")),
    *(
        {name: 0.5}
        for name in ["dead_time", "time_limit", "frame", "start", "loading_rate", "spring"]
    ),
    *({name: "none"} for name in ["time", "force", "loading_rate", "censored"]),
    *({"min_force": 0.2}, {"max_force": 2}, {"speed": "col1"}, {"temperature": 25}),
    *({"pulling": "negative"}, {"decimal": ","}, {"header": 0}, {"header": 2}),
    *({"where": "1>0.5"}, {"where": "2!=x"}, {"time_unit": "ms"}, {"start": "equilibrium"}),
]


def assert_same(found, wanted):
    for name in ARRAYS:
        assert np.array_equal(getattr(found, name), getattr(wanted, name)), name
    for name in ("temperature", "frame", "equilibrium", "reduced"):
        assert getattr(found, name) == getattr(wanted, name), name


def random_dataset(rng):
    count = rng.integers(1, 30)

    def column(low, high):
        return rng.choice(rng.uniform(low, high, rng.choice([1, 3, 100])), count)

    scale = 10 ** rng.uniform(-12, 6)
    choices = {
        "force": column(-20, 20),
        "stiffness": column(-1, 1),
        "loading_rate": column(0, 1e4) * (rng.random(count) < 0.8),
        "censored": rng.random(count) < rng.choice([0.3, 1]),
        "dead_time": scale * column(0, 1),
        "time_limit": np.where(rng.random(count) < 0.8, scale * column(2, 9), np.inf),
        "frame": scale * rng.random(),
        "reduced": True,
    }
    choices |= rng.choice([{"start": column(0, 1)}, {"equilibrium": True}])
    choices |= rng.choice(
        [{"temperature": column(70, 330)}, {"theta": column(0.5, 2), "temperature": 310.0}]
    )
    chosen = {name: value for name, value in choices.items() if rng.random() < 0.5}
    return fb.Dataset(scale * rng.uniform(1, 10, count), **chosen)


def test_plain_table_round_trips(read):
    for seed in range(100):
        data = random_dataset(np.random.default_rng(seed))
        text = "".join(plain_table(data))
        assert_same(read(text), data)
        frame = pd.read_csv(io.StringIO(text), dtype=str).map(float)
        assert_same(fb.Dataset.from_dataframe(frame), data)


def test_every_dialect_gives_the_same_events(read):
    for seed in range(100):
        data, rng = random_dataset(np.random.default_rng(seed)), random.Random(seed)
        delimiter, mark = rng.choice([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."])
        cell = rng.choice(["{}", '"{}"', " {} "])
        lines = [
            delimiter.join(cell.format(c.replace(".", mark)) for c in line.split(","))
            for line in "".join(plain_table(data)).splitlines()
        ]
        for extra in rng.choices(["", "# a remark, 12"], k=2):
            lines.insert(rng.randrange(len(lines) + 1), extra)
        lines = rng.choice([[], ["Experiment 7"]]) + lines
        text = rng.choice([str, str.upper])(rng.choice(["\n", "\r\n", "\r"]).join(lines))
        assert_same(read(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))), data)


def random_table(rng):
    width, oddness = rng.randint(1, 4), rng.choice([0, 0.05, 0.3])
    rows = [rng.choices(HEADERS, k=width)] if rng.random() < 0.9 else []
    if rows and rng.random() < 0.5:
        rows[0][0] = "time"
    for _ in range(rng.randint(0, 6)):
        count = width + (rng.random() < oddness) * rng.choice([-1, 1])
        rows.append(
            [rng.choice(ODD) if rng.random() < oddness else str(rng.random()) for _ in range(count)]
        )
    options = {k: v for one in rng.choices(OPTIONS, k=rng.randint(0, 3)) for k, v in one.items()}
    return "\n".join(map(rng.choice(",,;\t ").join, rows)), options


@pytest.mark.parametrize("seed", range(2))
def test_any_table_round_trips_or_is_refused(read, seed):
    rng, accepted = random.Random(seed), 0
    for _ in range(400):
        text, options = random_table(rng)
        try:
            data = read(text, **options)
        except fb.InputError:
            continue
        accepted += 1
        json.dumps(data.describe()["ranges"], allow_nan=False)
        assert_same(read("".join(plain_table(data))), data)
    assert accepted > 30


def test_every_row_is_an_event_or_is_listed(read):
    rng = random.Random(0)
    cells = ["1.5", "2", "0.01", "", "NaN", "-3", "x", "# c", "mean"]
    for _ in range(100):
        rows = ["3,4", *(",".join(rng.choices(cells, k=2)) for _ in range(12))]
        data = read("\n".join(["time,force", *rows]), skip_invalid=True, dead_time=0.1)
        listed = [line for out in data.provenance.left_out for line in out.rows]
        kept = [row for line, row in enumerate(rows, 2) if line not in listed and row != ","]
        assert len(listed) == len(set(listed))
        assert [f"{t:g},{f:g}" for t, f in zip(data.times, data.force, strict=True)] == kept
