"""Default fits of the gallery's files, from the command to the saved report, and what they say."""

import json
import os
import shlex
import shutil
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.speed.commands import label, timed_warm
from benchmarks.speed.session import Skipped
from fptbayes.report import headline


class Case(NamedTuple):
    """``limit`` and ``aim`` are in units of the PyDDM fit."""

    title: str
    files: str
    options: str = ""
    limit: float = 10
    aim: float = 4


_TOP7 = "--sheet TRIP --batch Filename"
CASES = {
    "broad-ramp": Case("40 made-up pulls with broadly spread forces", "broad_ramp.csv", "", 5, 2),
    "afm": Case(
        "AFM",
        "afm_chain_fits.tsv",
        "--where '0.02nm<=Bending Length<=4nm' --where '0.3um<=Contour Length<=5um' "
        "--where 'Residual RMS<25pN'",
        5,
        2,
    ),
    "cardiac": Case(
        "Cardiac myosin",
        "cardiac_myosin_recording.xlsx",
        "--time 'duration (s)' --force 'A avg force during (pN) - A avg force before (pN)'",
        2,
        1,
    ),
    "unfolding": Case("Protein unfolding", "unfolding_log_times.csv", "--log-times", 6, 2),
    "biotin": Case(
        "Biotin, simulated", "biotin_escapes.dat", "--time 4 --force 1 --pulling negative", 6, 2
    ),
    "myosin": Case(
        "Myosin V",
        "myosin_v_events.csv",
        "--where myo=WT --where pi=30mM-Pi --where power=1.5-W",
        6,
        2,
    ),
    "ramp": Case("Unfolding on ramps", "ramp_unfolding_forces.csv", "", 6, 2),
    "receptor": Case(
        "T-cell receptor",
        "tcr_lifetimes.csv tcr_zero_force.csv",
        "--per-file 'tcr_zero_force.csv: --time 3 --force 2'",
    ),
    "talin": Case(
        "Talin",
        "talin_dwells.mat",
        "--sheet data.figure2c --where 'force<0' --pulling negative --dead-time 0.02",
    ),
    "catastrophe": Case("Microtubule catastrophe", "catastrophe_times.csv", "--group-columns"),
    "top7": Case(
        "Top7 unfolding",
        "top7_tables.mat",
        f"{_TOP7} --where '20<Temperature<30' --where '50<Pullingspeed<250' "
        "--where '20<Deltax<26' --min-force 16",
    ),
    "top7-all": Case("Top7, every unfolding", "top7_tables.mat", "--sheet TRIP"),
    "top7-all-batches": Case("Top7, every unfolding, by recording", "top7_tables.mat", _TOP7),
}


def command(name, seed, out):
    """Python's arguments for a case."""
    case, folder = CASES[name], Path(__file__).parent
    if not (folder / case.files).exists():
        if not os.environ.get("FPTBAYES_FIELD_DATA"):
            raise Skipped("FPTBAYES_FIELD_DATA is not set")
        folder = Path(os.environ["FPTBAYES_FIELD_DATA"])
    files = [folder / file for file in case.files.split()]
    given = [*files, *shlex.split(case.options), "--seed", seed, "--out", out, "--overwrite"]
    return ["-m", "fptbayes", "fit", *given]


def measure(session, name, seed):
    """One timed fit, whose folder and printout are kept."""
    out = session.folder / f"{name}-{seed}"
    shutil.rmtree(out, ignore_errors=True)  # a checkpoint would give it a start
    run = timed_warm(session, command(name, seed, out))
    out.with_suffix(".txt").write_text(run.pop("printed"), encoding="utf-8")
    summaries = () if run["stopped"] else sorted(out.glob("**/summary.json"))
    return run | {"answers": [_answer(json.loads(path.read_bytes())) for path in summaries]}


def _answer(summary):
    return {
        "group": summary.get("group"),
        "events": summary["data"]["events"],
        "verdict": summary["answer"]["verdict"],
        "model": summary["models"][0]["key"],
        "headline": headline.sentence(summary),
        "figures": [", ".join(filter(None, figure)) for figure in headline.figures(summary)],
        "warnings": [warning["code"] for warning in summary["answer"]["warnings"]],
    }


def _row(name, session):
    case, runs = CASES[name], session.each_seed(name, partial(measure, session, name))
    times = [run["seconds"] for run in runs]
    yield session.judged(label(f"Default `fit`: {case.title}", runs), times, case.limit, case.aim)


ROWS = {f"fit-{name}": partial(_row, name) for name in CASES}


def answers(session):
    """The gallery's table: the first seed's answer for each case that the folder holds."""
    rows = []
    for name, case in CASES.items():
        runs = list(filter(None, (session.saved.get(f"{name}, seed {k}") for k in session.seeds)))
        ended = [run["answers"] for run in runs if run["answers"]]
        for each in zip(*ended, strict=False):
            first, verdicts = each[0], Counter(answer["verdict"] for answer in each)
            alike = sum(answer["model"] == first["model"] for answer in each)
            cells = (
                ", ".join(filter(None, (case.title, first["group"]))),
                str(first["events"]),
                ", ".join(f"{verdict} ({count})" for verdict, count in verdicts.items()),
                f"{first['model']} ({alike})",
                f"{first['headline']} {'; '.join(first['figures'])}",
                f"{median(run['seconds'] for run in runs):.0f} s",
            )
            rows.append(f"| {' | '.join(cells)} |")
    if rows:
        yield "\n| Dataset | Events | Verdict (seeds) | Best model (seeds) | Answer | Time |"
        yield from ("|---" * 6 + "|", *rows)
