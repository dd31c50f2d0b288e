"""One run of the benchmark: its saved measurements, its unit of time and its limits."""

import json
import time
from contextlib import suppress
from statistics import median

import fptbayes as fb
from benchmarks.speed import peers
from benchmarks.speed.common import BOND, HELD, Line, best_of, seconds

_UNIT_FITS = 3


class Skipped(Exception):
    """Why a row has no measurement."""


class Session:
    def __init__(self, folder, seeds, minutes, timeout):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.seeds, self.timeout = folder.resolve(), range(1, seeds + 1), timeout
        self._deadline, self._log = time.monotonic() + 60 * minutes, folder / "measurements.jsonl"
        self.saved, self._beside = {}, []
        for line in self._log.read_text().splitlines() if self._log.exists() else ():
            with suppress(ValueError):  # a line that was cut short
                self.saved |= json.loads(line)

    def kept(self, key, measure, *arguments):
        """What ``measure`` gives, or gave in an earlier run into this folder."""
        if key not in self.saved:
            if time.monotonic() >= self._deadline:
                raise Skipped("out of time")
            self.saved[key] = measure(*arguments)
            with self._log.open("a") as log:
                log.write("\n" + json.dumps({key: self.saved[key]}))
        return self.saved[key]

    def each_seed(self, key, measure):
        """``measure(seed)`` for every seed, or for as many as there was time for.

        A shared machine can slow by half within minutes, so the unit is timed on either side.
        """
        found, self._beside = [], [self.kept(f"unit before {key}", _pyddm_seconds)]
        for seed in self.seeds:
            try:
                found.append(self.kept(f"{key}, seed {seed}", measure, seed))
            except Skipped:
                if not found:
                    raise
        with suppress(Skipped):
            self._beside.append(self.kept(f"unit after {key}, {len(found)}", _pyddm_seconds))
        return found

    @property
    def unit(self):
        """The seconds that PyDDM takes for one point fit of 5000 events."""
        return median(self.kept(f"unit {k}", _pyddm_seconds) for k in range(_UNIT_FITS))

    def judged(self, work, times, limit, aim):
        """The seeds just run against a limit and an aim in units, which the worst may double."""
        middle, worst, unit = median(times), max(times), median(self._beside)
        needed = max(middle, worst / 2) / unit
        outcome = "meets the aim" if needed <= aim else "within" if needed <= limit else "MISSES"
        return Line(
            work,
            f"{seconds(middle)}, worst of {len(times)} {seconds(worst)}",
            f"the PyDDM fit: {seconds(unit)}",
            f"{middle / unit:.2f} units, worst {worst / unit:.2f}; "
            f"limit {limit:.3g}, aim {aim:.3g}: {outcome}",
        )


def whole(row):
    """A row whose lines are one measurement."""
    return lambda session: [Line(*x) for x in session.kept(row.__name__, lambda: list(row()))]


def _pyddm_seconds():
    times = fb.simulate(BOND, HELD, 5000, seed=1, method="exact").times
    return best_of(1, lambda: peers.pyddm_fit(times))[0]
