"""Candidate conditions, and what one unit of the budget buys under each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.data.recording import Recorder
from fptbayes.errors import check_positive
from fptbayes.forward.medium import Loads
from fptbayes.model.condition import Condition
from fptbayes.studies.design.belief import Belief
from fptbayes.studies.fisher import Information, event_information, window_of


@dataclass(frozen=True)
class Instrument:
    """Times in s, or reduced. The budget is measuring time if ``timed``, and else pulls."""

    timed: bool
    overhead: float
    dead_time: float = 0.0
    time_limit: float | None = None
    frame: float = 0.0

    def __post_init__(self) -> None:
        for name in ("overhead", "dead_time", "frame"):
            check_positive(name, getattr(self, name), or_zero=True)
        self.window(1)

    def window(self, count: int) -> Recorder:
        """The observation window of ``count`` conditions."""
        return window_of(count, self.dead_time, self.time_limit, self.frame)


class Yields(NamedTuple):
    """For one unit of the budget, as (conditions, truths, ...). Without a solution they are 0."""

    information: Floats
    pulls: Floats
    recorded: Floats
    ruptures: Floats
    time: Floats

    def take(self, rows: Floats) -> "Yields":
        """Those of some of the conditions."""
        return Yields(*(values[rows] for values in self))


def yields_of(
    conditions: Sequence[Condition], belief: Belief, instrument: Instrument, panels: int
) -> Yields:
    """A pull that ends unseen gives nothing, and costs the dead time and the overhead."""
    loads, window = Loads.of(conditions), instrument.window(len(conditions))
    each = [event_information(belief.space, p, loads, window, panels) for p in belief.points]
    found = Information(*(np.stack(values, axis=1) for values in zip(*each, strict=True)))
    solved = np.isfinite(found.matrix).all(axis=(2, 3))
    matrix, seen, duration, ruptured = (np.nan_to_num(values, posinf=0.0) for values in found)
    time = instrument.overhead + seen * duration + (1 - seen) * window.earliest[:, None]
    pulls: Floats = solved / np.where(solved & instrument.timed, time, 1.0)
    recorded = pulls * seen
    return Yields(
        matrix * recorded[..., None, None], pulls, recorded, recorded * ruptured, pulls * time
    )
