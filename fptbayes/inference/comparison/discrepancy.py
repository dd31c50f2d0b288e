"""By how much a model misses the events, in survival and in lifetime.

Under the model, the chance of a later rupture than the one seen is uniform. So the share of events
whose chance is below u is the measured survival at the moment when the model's is u, whatever
their conditions. An event known only to an interval, or censored, is spread evenly over its range
of chances (Czado, Gneiting and Held 2009).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fptbayes.arrays import Floats, Ints
from fptbayes.data.dataset import Dataset
from fptbayes.data.groups import display_groups
from fptbayes.inference.comparison.fits import Fit
from fptbayes.inference.comparison.goodness import Goodness
from fptbayes.inference.likelihood.events import EventLikelihood
from fptbayes.model.parameter import Values
from fptbayes.observation.model import Model
from fptbayes.observation.window import time_range

#: The most by which an approximate model may miss a survival curve beyond noise. Two exponential
#: curves this far apart have lifetimes 15% apart, which is what an error of 5% in the calibration
#: of the force does under a typical load of 3 kT. A model is not refused for less than that.
LIMIT = 0.05
EVERY_EVENT = "all events"

# Over the root of the number of events, the gap that noise exceeds one time in ten (Dvoretzky,
# Kiefer and Wolfowitz 1956; Massart 1990).
_NOISE = math.sqrt(math.log(2 / 0.1) / 2)
_UNEVEN = 0.1  # how often the intervals of a right model are widened in vain: as often as they miss
_MOST_EVENTS = 50_000  # their noise is a ninth of the limit
_FULL_GROUP = 50  # events from which groups count alike, as the lifetime is wanted at each force
_LEVELS = np.linspace(0.005, 0.995, 100)
_THIRDS = np.array([1.0, 2 / 3, 1 / 3, 0.05])
_RAMP_GROUPS = 4  # every ramp crosses many forces, so few groups resolve the rate against force


class Gap(NamedTuple):
    """Where the ``measured`` survival of a group is furthest from the ``predicted`` one."""

    where: str
    measured: float
    predicted: float
    noise: float

    @property
    def excess(self) -> float:
        """The part of the gap that noise cannot explain."""
        return max(abs(self.measured - self.predicted) - self.noise, 0.0)


@dataclass(frozen=True)
class Discrepancy:
    """``gaps`` has each group and all events together, the worst first.

    ``scatter`` is the root mean square of ln(measured lifetime / the model's) over ``groups``.
    """

    gaps: list[Gap]
    scatter: float
    groups: int

    @property
    def tolerable(self) -> bool:
        """Whether the model is near enough to the data to count as approximate."""
        return self.gaps[0].excess <= LIMIT

    def summary(self) -> dict[str, object]:
        """Plain values for JSON."""
        rows = [gap._asdict() | {"excess": gap.excess} for gap in self.gaps]
        return {**rows[0], "limit": LIMIT, "lifetime_scatter": self.scatter, "groups": rows}


def uneven(check: Goodness) -> bool:
    """Whether whole groups are early or late by more than noise, given a line through them all.

    Such offsets bias the lifetime at each force long before a check of every departure fails.
    """
    offsets = np.asarray(check.moments)[:, 0]
    return len(offsets) > 2 and bool(chdtrc(len(offsets) - 2, offsets @ offsets) < _UNEVEN)


def offsets_conditions(model: Model, data: Dataset) -> bool:
    """Whether a model fits only by moving each condition off its curve, as a batch of its own."""
    return "batches" in model.effect_names and not data.batch_names


def discrepancy_of(fit: Fit, data: Dataset) -> Discrepancy:
    """That of the best mode of a fit."""
    span = time_range(data)
    data = data.one_by_one(_MOST_EVENTS, fit.pool.streams("discrepancy"))

    def chances_under(model: Model, values: Values) -> _Chances:
        tails = EventLikelihood(model, data, span=span).tails(values)
        return _Chances(data, *np.nan_to_num(tails[:, 0]))

    best = fit.exact_modes.best
    chances, groups = chances_under(fit.model, fit.exact.with_offsets(best)), display_groups(data)
    pooled = [(EVERY_EVENT, np.arange(len(data)))] * (len(groups) > 1)
    gaps = [chances.gap(label, rows) for label, rows in groups + pooled]
    gaps.sort(key=lambda gap: gap.noise - abs(gap.measured - gap.predicted))
    if offsets_conditions(fit.model, data):  # the answer's curve has no offsets
        others = tuple(effect for effect in fit.model.effects if effect.name != "batches")
        chances = chances_under(replace(fit.model, effects=others), best)
    if data.ramped.all():
        groups = display_groups(data, _RAMP_GROUPS)
    squares = [
        chances.hazard_error(rows) if data.ramped[rows[0]] else chances.mean_error(rows)
        for _, rows in groups
    ]
    sizes = [min(data.weights[rows].sum(), _FULL_GROUP) for _, rows in groups]
    return Discrepancy(gaps, math.sqrt(np.average(squares, weights=sizes)), len(groups))


@dataclass(frozen=True)
class _Chances:
    """The chance of a later rupture, from the start and the end of what each event is known to."""

    data: Dataset
    high: Floats
    low: Floats

    def survival(self, rows: Ints, levels: Floats) -> Floats:
        """The measured survival where the model's is at each level."""
        low, width = self.low[rows], np.maximum(self.high[rows] - self.low[rows], 1e-300)
        below = np.clip(levels[:, None] - low, 0, width) / width
        return np.average(below, axis=1, weights=self.data.weights[rows])

    def gap(self, label: str, rows: Ints) -> Gap:
        """Kolmogorov's distance."""
        measured = self.survival(rows, _LEVELS)
        k, weights = abs(measured - _LEVELS).argmax(), self.data.weights[rows]
        count = weights.sum() ** 2 / (weights @ weights)  # a weighted row scatters as one event
        return Gap(label, measured[k], _LEVELS[k], _NOISE / math.sqrt(count))

    def mean_error(self, rows: Ints) -> float:
        """The squared ln ratio of the areas under the measured and the predicted survival."""
        times, levels = np.sort(self.data.bounds[0][rows]), -np.sort(-self.high[rows])
        # The last events carry much of the area, so they are all kept.
        late = len(rows) - np.geomspace(1, len(rows), 60)
        kept = np.unique(np.append(np.linspace(0, len(rows) - 1, 100), late).round().astype(int))
        steps = np.diff(times[kept], prepend=0.0)
        if not steps.any():
            return 0.0
        levels = np.clip(np.append(1.0, levels[kept]), 1e-300, 1.0)
        drops = np.maximum(-np.diff(np.log(levels)), 1e-9)
        predicted = levels[:-1] * -np.expm1(-drops) / drops  # exponential between the points
        measured = max(steps @ self.survival(rows, predicted), 1e-300)
        return math.log(measured / (steps @ predicted)) ** 2

    def hazard_error(self, rows: Ints) -> float:
        """The mean squared ln ratio of the measured rate to the model's, in thirds of a ramp."""
        half = 0.5 / self.data.weights[rows].sum()  # an event's worth, so that none is empty
        measured = np.append(1.0, self.survival(rows, _THIRDS[1:])) + half * np.arange(4, 0, -1)
        return float(np.mean(np.log(np.diff(np.log(measured)) / np.diff(np.log(_THIRDS))) ** 2))
