"""The Kaplan-Meier curve that a group of events would give under a model.

A few representative conditions stand for the group. Their bonds are followed as counts along a
grid, entering after the dead time and leaving by rupture or censoring, so a repeat of the
experiment costs the same for a million events as for ten.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fptbayes.arrays import Flags, Floats, Ints, group_rows, split_by, varies
from fptbayes.data.dataset import Dataset
from fptbayes.data.groups import display_groups
from fptbayes.data.nonparametric import kaplan_meier, survival_of
from fptbayes.forward.interpolation import Trend
from fptbayes.inference.baselines import Baseline
from fptbayes.inference.likelihood.events import EventLikelihood, PointwiseLikelihood
from fptbayes.model.parameter import Values, count_of
from fptbayes.observation.model import Model
from fptbayes.observation.offsets import has_offsets
from fptbayes.parallel import map_batch

_MOST_STEPS = 200
_STRATA, _ALL_STRATA = 16, 48  # the most representatives of a small group, and of all together
_MOST_BATCHES = 300  # so many, taken evenly, give the mean survival of all to under 0.01


class Cohort:
    """Events that are all held, followed in time, or all ramped, followed in force.

    A grid in force goes ``beyond`` the last rupture by that share of the range, so that a model
    is not spared the ruptures that it predicts there. It ascends, so for falling ramps it holds
    minus the force, and ``sign`` is -1. With ``batched``, every batch has its own representatives,
    as a model that gives each its own offsets needs.
    """

    def __init__(
        self,
        data: Dataset,
        rows: Ints,
        span: tuple[float, float],
        points: int = 61,
        strata: int = _STRATA,
        beyond: float = 0.2,
        batched: bool = False,
    ) -> None:
        self._group = group = data.take(rows)
        self.size, self._span = max(round(group.weights.sum()), 1), span
        self.ramped = bool(group.ramped[0])
        self.sign = group.direction if self.ramped else 1
        self.framed = bool(group.frame) and group.linear and not varies(group.loading_rate)
        # A rupture recorded in a frame is known to have happened by the end of that frame.
        half = group.frame / 2 * self.framed
        reach = np.where(group.censored, 0.0, np.maximum(half, group.interval / 2))
        ends = self._along(group, group.times + reach)
        #: Whether the measured curve is known only at its corners.
        self.coarse = self.framed or bool(group.interval.any())
        entry = self._along(group, group.earliest)
        curve = survival_of(group, in_force=self.ramped)
        self._curve = replace(curve, times=self.sign * curve.times)
        if group.frame and not (self.framed or group.interval.any()):  # frames share no edges
            self._curve = kaplan_meier(ends, group.censored, entry, group.weights)
        self.grid = self._grid(group, ends, points, beyond)
        members, self._index = (_of_batches if batched else _representatives)(group, strata)
        self._counts = np.maximum(np.bincount(self._index, group.weights).round(), 1).astype(int)
        self._members = some = group.take(members)
        self._entered = self._along(some, some.earliest)[:, None] < self.grid
        self._watched = self._along(some, some.time_limit + half)[:, None] >= self.grid
        followed = ~group.censored | (group.times >= group.time_limit)
        lost = kaplan_meier(ends, followed, entry, group.weights)
        self._loss = _hazard(_step(lost.times, lost.survival, self.grid, "left"))
        t = self.grid[None]
        if self.ramped:
            t = np.minimum(some.time_at(self.sign * t), 1e6 * span[1])  # a curve may level off
        self._last = np.where(some.max_time < some.time_limit, some.max_time, np.inf)
        t = np.minimum(t, self._last[:, None])
        self._times = np.maximum(t, np.maximum(some.earliest, span[0] / 10)[:, None])

    def _along(self, events: Dataset, times: Floats) -> Floats:
        return events.progress_at(times) if self.ramped else times

    def _grid(self, group: Dataset, ends: Floats, points: int, beyond: float) -> Floats:
        first, low, high = self._along(group, group.earliest).min(), ends.min(), ends.max()
        if self.ramped:
            width = max(high - low, 0.1 * abs(high))
            if not group.censored[ends.argmax()]:
                last = self._along(group, np.minimum(group.time_limit, group.max_time)).max()
                high = max(high, min(high + beyond * width, last))
            grid = np.linspace(max(low - beyond * width, first), high, points)
        else:
            grid = np.geomspace(max(low / 1.5, first), high, points)
        if group.interval.any():
            return np.union1d(grid, ends) if len(np.unique(ends)) < points else grid
        if self.framed:  # the measured curve is known only at the ends of frames
            frame = group.frame * (abs(group.loading_rate[0]) or 1.0)
            edges = np.union1d(np.floor((grid - low) / frame + 1e-6), [-1])
            grid = np.unique(np.clip(low + edges * frame, first, high))
        return grid

    def observed(self) -> dict[str, Floats]:
        """The corners of the measured curve, thinned evenly in survival and in its logarithm."""
        x, survival = self._curve.times, self._curve.survival
        if len(x) > _MOST_STEPS:
            even = np.linspace(0, len(x) - 1, _MOST_STEPS * 3 // 4)
            tail = np.geomspace(1, len(x), _MOST_STEPS // 8)
            kept = np.unique(np.concatenate([even, tail - 1, len(x) - tail]).round().astype(int))
            x, survival = x[kept], survival[kept]
        return {"x": self.sign * x, "survival": survival}

    def observed_on_grid(self) -> Floats:
        """The measured curve at the points of the grid."""
        if self._group.interval.any():
            corners = np.append(self.grid[0], self._curve.times), np.append(1, self._curve.survival)
            return np.interp(self.grid, *corners)
        just_after = self.grid + 1e-9 * abs(self.grid)
        return _step(self._curve.times, self._curve.survival, just_after, "right")

    def tails(self, model: Model, values: Values) -> Floats:
        """The survival of what could be seen, as (draws, representatives, grid)."""
        some = self._members
        each = np.repeat(np.arange(len(some)), len(self.grid))
        times, smoothed = self._times.ravel(), some.frame_kernel != "box"
        # Frames that smooth the law must stay, and then a tiny interval marks a time as exact.
        probes = some.take(each).replace(
            times=times,
            censored=False,
            dead_time=some.earliest[each],
            time_limit=np.inf,
            max_time=self._last[each],
            frame=some.frame * smoothed,
            interval=1e-9 * times * smoothed,
        )
        events = EventLikelihood(model, probes, span=self._span)
        tails = map_batch(lambda part: events.tails(part)[0], values, 8)
        return np.clip(np.nan_to_num(tails), 0, 1).reshape(count_of(values), *self._times.shape)

    def tails_of(self, baseline: Baseline) -> Floats:
        """The same under a rate law, as one draw."""
        return self.tails(Model(baseline.family), baseline.values)

    def curves(self, tails: Floats, rng: np.random.Generator | None = None) -> Floats:
        """For each draw, the expected curve; or with ``rng`` the curve of one repeat."""
        thin = np.multiply if rng is None else rng.binomial
        hazard = _hazard(tails)
        alive = np.tile(self._counts, (len(tails), 1))
        steps = np.empty((len(tails), len(self.grid)))
        for k in range(len(self.grid)):
            at_risk = alive * (self._entered[:, k] & self._watched[:, k])
            # Those lost during a step were at risk for about half of it.
            lost = thin(at_risk, loss / 2) if (loss := self._loss[k]) else 0
            at_risk = at_risk - lost
            ruptured = thin(at_risk, hazard[:, :, k])
            steps[:, k] = 1 - ruptured.sum(axis=1) / np.maximum(at_risk.sum(axis=1), 1e-300)
            later = thin(at_risk - ruptured, loss / (2 - loss)) if loss else 0
            alive = alive - lost - ruptured - later
        return np.cumprod(steps, axis=1)

    def repeat(
        self, tails: Floats, chances: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Flags]:
        """The time at which each event's survival under one draw's ``tails`` falls to its chance,
        and whether it is censored before that, as the measured events were or by the grid's end.
        """
        group, ends = self._group, np.empty(len(chances))
        for rows, own in zip(split_by(self._index), tails, strict=True):
            hazard = np.maximum.accumulate(-np.log(np.maximum(own, 1e-300)))
            ends[rows] = np.interp(-np.log1p(-chances[rows]), hazard, self.grid, right=np.inf)
        lost = np.searchsorted(1 - np.cumprod(1 - self._loss), rng.random(len(ends)))
        limits = self.grid[np.minimum(lost, len(self.grid) - 1)]
        censored, ends = ends > limits, np.minimum(ends, limits)
        times = np.minimum(group.time_at(self.sign * ends), self._span[1]) if self.ramped else ends
        return np.maximum(times, np.maximum(group.earliest, self._span[0] / 10)), censored

    def mean(self, tails: Floats) -> Floats:
        """The area under each expected curve, up to the end of the grid."""
        curves = self.curves(tails)
        area = (curves[:, 1:] + curves[:, :-1]) / 2 @ np.diff(self.grid)
        return self.sign * (self.grid[0] + area)


def cohorts_of(
    data: Dataset, span: tuple[float, float], batched: bool, most: int = 12
) -> Iterator[tuple[str, Ints, Cohort]]:
    """The label, the rows and the cohort of each group that is shown.

    The more groups of held events, the narrower each, and the fewer representatives it needs:
    their error has only to be small beside the noise of its events. Ramps vary in too many ways.
    """
    groups = display_groups(data, most)
    for label, rows in groups:
        needed = max(_ALL_STRATA // len(groups), math.ceil(math.sqrt(data.weights[rows].sum()) / 3))
        strata = _STRATA if data.loading_rate[rows[0]] else min(needed, _STRATA)
        yield label, rows, Cohort(data, rows, span, strata=strata, batched=batched)


def _representatives(group: Dataset, strata: int) -> tuple[Ints, Ints]:
    """Some events, and for every event the position of the one that stands for it."""
    names = (*group.condition_columns, "dead_time", "time_limit", "max_time")
    columns = [getattr(group, name) for name in names]
    index, members = group_rows(columns)
    if len(members) <= strata:
        return members, index
    # Ranked by the time that their condition predicts, equal strata are a quadrature rule.
    varying = [column for column in columns if varies(column) and np.isfinite(column).all()]
    order = np.argsort(Trend(varying, np.log(group.times))(varying, len(group)), kind="stable")
    if group.ramped[0] and (group.direction < 0 or not group.linear):  # time says little of force
        order = np.argsort(group.typical_rate, kind="stable")
    parts = np.array_split(order, min(len(group), strata * (1 if len(group) < 5000 else 4)))
    index = np.repeat(np.arange(len(parts)), list(map(len, parts)))[np.argsort(order)]
    return np.array([part[len(part) // 2] for part in parts]), index


def _of_batches(group: Dataset, strata: int) -> tuple[Ints, Ints]:
    """The same, where no event stands for one of another batch unless there are very many."""
    count = max(len(group.batch_names), 1)
    pools = split_by(group.batch_index.astype(np.int64) * min(count, _MOST_BATCHES) // count)
    members: list[int] = []
    index = np.empty(len(group), dtype=np.intp)
    for rows in pools:
        own, places = _representatives(group.take(rows), -(-strata * len(rows) // len(group)))
        index[rows] = len(members) + places
        members += rows[own].tolist()
    return np.array(members), index


def batched(likelihood: PointwiseLikelihood, values: Values) -> tuple[bool, Values]:
    """Whether a model has batches, and if so the values with a draw of the offsets for each member.

    At their modes the offsets are shrunk, and the batches would pool into too narrow a curve.
    """
    values = likelihood.with_offsets(values, np.arange(count_of(values)))
    return has_offsets(values), values


def _step(x: Floats, survival: Floats, at: Floats, side: str) -> Floats:
    return np.append(1.0, survival)[np.searchsorted(x, at, side)]  # type: ignore[call-overload]


def _hazard(survival: Floats) -> Floats:
    """The chance of an event in each step of the last axis, having lasted until it."""
    before = np.concatenate([np.ones_like(survival[..., :1]), survival[..., :-1]], axis=-1)
    return np.clip(1 - survival / np.maximum(before, 1e-300), 0, 1)
